//! No accepted event is lost, whatever fails.

use std::{collections::HashSet, sync::Mutex};

use futures_util::future::join_all;
use hookwell_tests::{faults::Fault, process::Serve, simulation};

use crate::support::*;

/// Tokio's clock is paused, so that the calls' latency takes no real time.
#[tokio::test(start_paused = true)]
async fn fault_simulation() {
    let (seed, events) = (setting("SIMULATION_SEED", 1), setting("SIMULATION_EVENTS", 600));
    let outcome = simulation::run(seed as u64, events).await;
    println!("{outcome:#?}");
    assert!(outcome.accepted > events * 9 / 10);
    // A short run is too small a sample: one death can make ten duplicates.
    assert!(outcome.duplicate_rate < if events >= 10_000 { 0.05 } else { 0.10 });
    assert_eq!(
        outcome.injected.values().filter(|count| **count > 0).count(),
        11,
        "a kind of fault never struck"
    );
}

#[tokio::test]
async fn a_drainer_that_keeps_dying_makes_no_dead_letters() {
    let (world, receiver, _) = one_webhook(200, json!({"rate_limit": 100})).await;
    publish_numbered(&world, 0..3, json!({})).await;
    // Only a drainer makes a query here.
    world.faults.on("Query", Fault::DieBefore);
    for _ in 0..50 {
        world.work().await;
        world.advance(360).await;
    }
    assert_eq!((world.dead_letters().len(), receiver.take().len()), (0, 0));

    world.faults.clear();
    world.run_for(600).await;
    assert_eq!(receiver.take().len(), 3);
}

#[tokio::test(flavor = "multi_thread")]
async fn every_accepted_event_arrives_after_kill_9() {
    let (folder, receiver) = (tempfile::tempdir().unwrap(), Receiver::answering(200).await);
    let mut serve = Serve::start(BINARY, folder.path()).await;
    serve.api.add_webhook(json!({"url": receiver.url})).await;
    for round in 0..setting("KILL_ROUNDS", 3) {
        let accepted = Mutex::new(HashSet::new());
        let (api, kill_after) = (serve.api.clone(), 20 + round * 37 % 90);
        let publish = async || {
            for _ in 0..2_000 {
                let Ok(response) =
                    api.request("POST", "/v1/events").body(r#"{"type":"a.b","data":{}}"#).send().await
                else {
                    break;
                };
                let Ok(body) = response.text().await else { break };
                accepted.lock().unwrap().insert(text(&serde_json::from_str::<Value>(&body).unwrap()["id"]));
            }
        };
        let kill = async {
            receiver.wait_until(|requests| requests.len() >= kill_after).await;
            serve.child.kill().await.unwrap();
        };
        tokio::join!(join_all((0..16).map(|_| publish())), kill);

        serve = Serve::start(BINARY, folder.path()).await;
        let accepted = accepted.into_inner().unwrap();
        assert!(!accepted.is_empty());
        receiver
            .wait_until(|requests| {
                accepted
                    .is_subset(&requests.iter().map(|request| request.header("webhook-id").into()).collect())
            })
            .await;
        println!("round {round}: {} accepted, {} requests", accepted.len(), receiver.take().len());
    }
}
