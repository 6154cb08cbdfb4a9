//! What the store sends to DynamoDB, and what it makes of the answers.

use std::sync::{Arc, Mutex};

use aws_sdk_dynamodb::config::{BehaviorVersion, Credentials, Region, retry::RetryConfig};
use hookwell::local::TABLE;
use hookwell_shared::{
    aws::Aws,
    ids::{EventId, TenantId},
    model::Event,
    store::Store,
};
use hookwell_tests::faults::FaultyDynamo;

use crate::support::*;

/// A store on a client of the SDK, which tries each call twice.
fn store_on_the_sdk(world: &World) -> Store {
    let table = FaultyDynamo { dynamo: world.dynamo.clone(), faults: world.faults.clone() };
    let config = aws_sdk_dynamodb::Config::builder()
        .behavior_version(BehaviorVersion::latest())
        .region(Region::new("us-east-1"))
        .credentials_provider(Credentials::new("dummy", "dummy", None, None, "test"))
        .endpoint_url("http://127.0.0.1:1")
        .http_client(Aws::emulated(table).http_client())
        .retry_config(RetryConfig::standard().with_max_attempts(2).with_initial_backoff(Default::default()));
    Store::new(aws_sdk_dynamodb::Client::from_conf(config.build()), TABLE)
}

#[tokio::test]
async fn a_store_on_the_callers_own_client_reads_writes_and_retries_as_that_client_is_set_to() {
    let (world, _receiver, webhook) = one_webhook(200, json!({})).await;
    let (store, tenant) = (store_on_the_sdk(&world), TenantId::default());
    let id: EventId = world.api.publish_any().await.parse().unwrap();

    let event: Event = store.event(&tenant, &id).await.unwrap().unwrap();
    assert_eq!(event.to[0].as_str(), webhook);
    assert!(!store.insert_event(&event).await.unwrap());
    store.delete_event(&event).await.unwrap();
    assert!(!world.table_holds(id.as_str()));
    assert!(store.insert_event(&event).await.unwrap());
    assert_eq!(store.events(&tenant, &[&id]).await.unwrap().len(), 1);

    for (fault, cause) in [(Fault::ServerError, "InternalServerError"), (Fault::LoseReply, "was lost")] {
        world.faults.on("GetItem", fault);
        world.faults.take_usage();
        let error = store.event(&tenant, &id).await.unwrap_err();
        assert!(error.is_ours() && error.to_string().contains(cause), "{error}");
        assert_eq!(world.faults.take_usage().calls["GetItem"], 2);
    }
}

#[tokio::test]
async fn a_transaction_whose_reply_was_lost_is_repeated_with_the_same_token() {
    let (world, tokens) = (World::new().await, Arc::new(Mutex::new(Vec::new())));
    let seen = tokens.clone();
    world.faults.plan(move |operation, body| {
        let mut seen = seen.lock().unwrap();
        if operation != "TransactWriteItems" {
            return None;
        }
        seen.push(text(&serde_json::from_str::<Value>(body).unwrap()["ClientRequestToken"]));
        (seen.len() == 1).then_some(Fault::LoseReply)
    });
    for _ in 0..2 {
        world.api.add_webhook(json!({"url": "https://a.test"})).await;
    }
    assert_eq!(world.api.list("/v1/webhooks?").await.len(), 2);
    let tokens = tokens.lock().unwrap();
    assert!(tokens[0] == tokens[1] && tokens[1] != tokens[2] && tokens[0].len() <= 36, "{tokens:?}");
}

#[tokio::test]
async fn attributes_that_others_have_added_are_passed_over_whatever_their_type() {
    let (world, receiver, id) = one_webhook(200, json!({})).await;
    world.api.publish_any().await;
    let added = json!({
        "a": {"BOOL": true}, "b": {"NULL": true}, "c": {"M": {"S": {"N": "1"}}}, "d": {"L": [{"S": "x"}]},
        "e": {"NS": ["1.5"]}, "f": {"BS": ["AA=="]}, "aws:rep:updatetime": {"N": "1772442000.001"},
    });
    for item in world.items() {
        world.call("PutItem", json!({"Item": merged(item, added.clone())}));
    }
    world.api.patch_webhook(&id, json!({"description": "edited"})).await.expect(200);
    world.work().await;
    assert_eq!((receiver.count(), &world.api.latest(&id).await["status"]), (1, &json!("success")));
}
