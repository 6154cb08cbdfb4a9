//! DynamoDB's calls, with what its protocol leaves to the caller: conflicts, unprocessed items and pages.

mod batch;
mod query;
mod write;

use std::time::Duration;

use serde::{Deserialize, Serialize, de::DeserializeOwned};
use serde_json::json;

use super::{
    item::{Attributes, Item},
    keys::Key,
};
use crate::{Result, platform::aws::dynamodb::Client};

pub use batch::first_error;
pub use query::Query;
pub use write::{ABSENT, PRESENT, Write};

const DUE_INDEX: &str = "due";
const TRIES: u32 = 8;

/// The table's shape, as a CreateTable request. A test holds it against the template.
pub fn definition(name: &str) -> serde_json::Value {
    let keys = |hash, range| json!([{"AttributeName": hash, "KeyType": "HASH"}, {"AttributeName": range, "KeyType": "RANGE"}]);
    let attributes =
        ["pk", "sk", "due_pk", "due_sk"].map(|name| json!({"AttributeName": name, "AttributeType": "S"}));
    json!({
        "TableName": name,
        "BillingMode": "PAY_PER_REQUEST",
        "AttributeDefinitions": attributes,
        "KeySchema": keys("pk", "sk"),
        "GlobalSecondaryIndexes": [
            {"IndexName": DUE_INDEX, "KeySchema": keys("due_pk", "due_sk"), "Projection": {"ProjectionType": "KEYS_ONLY"}},
        ],
    })
}

#[derive(Debug, Clone)]
pub struct Table {
    pub client: Client,
    pub name: String,
}

#[derive(Serialize)]
#[serde(rename_all = "PascalCase")]
struct Get<'a> {
    table_name: &'a str,
    key: Attributes,
    consistent_read: bool,
}

#[derive(Deserialize)]
#[serde(rename_all = "PascalCase")]
struct Got {
    item: Option<Item>,
}

impl Table {
    pub async fn get(&self, key: Key) -> Result<Option<Item>> {
        let get = Get { table_name: &self.name, key: key.into(), consistent_read: true };
        let got: Got = self.client.call("GetItem", get).await?;
        Ok(got.item)
    }

    pub async fn record<T: DeserializeOwned>(&self, key: Key) -> Result<Option<T>> {
        self.get(key).await?.as_ref().map(Item::record).transpose()
    }
}

async fn back_off(tried: u32) {
    if tried > 0 {
        tokio::time::sleep(Duration::from_millis(rand::random_range(0..4 << tried))).await;
    }
}
