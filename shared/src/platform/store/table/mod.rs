//! DynamoDB's calls, with what the SDK leaves to the caller: conflicts, unprocessed items and pages.

mod batch;
mod query;
mod write;

use std::time::Duration;

use aws_sdk_dynamodb::{Client, error::ProvideErrorMetadata};
use serde::de::DeserializeOwned;
use serde_json::json;

use super::{item::Item, keys::Key};
use crate::{Error, Result, rules::error::Fault};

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

impl Table {
    pub async fn get(&self, key: Key) -> Result<Option<Item>> {
        let get =
            self.client.get_item().table_name(&self.name).set_key(Some(key.into())).consistent_read(true);
        Ok(Box::pin(get.send()).await.map_err(refused)?.item.map(Item))
    }

    pub async fn record<T: DeserializeOwned>(&self, key: Key) -> Result<Option<T>> {
        self.get(key).await?.as_ref().map(Item::record).transpose()
    }
}

fn failed(error: impl std::error::Error + Send + Sync + 'static) -> Error {
    Fault::Store.caused_by(error)
}

fn refused(error: impl ProvideErrorMetadata + std::error::Error + Send + Sync + 'static) -> Error {
    match error.code() {
        Some("ProvisionedThroughputExceededException" | "ThrottlingException" | "RequestLimitExceeded") => {
            Fault::Throttle.caused_by(error)
        }
        _ => failed(error),
    }
}

async fn back_off(tried: u32) {
    if tried > 0 {
        tokio::time::sleep(Duration::from_millis(rand::random_range(0..4 << tried))).await;
    }
}
