//! A request that goes past an empty backlog, and what comes while it is open. Time is simulated.

use crate::{live::*, support::*};

#[tokio::test(start_paused = true)]
async fn it_counts_against_max_concurrency_and_holds_nothing_else_up() {
    let live = Live::start(200, json!({"max_concurrency": 3})).await;
    let arrivals = live.arrivals(4.0);
    live.trickle(0..7, 0.3, "order.paid").await;
    assert_eq!(live.receiver.count(), 3);
    pass(8.0).await;
    let arrivals = arrivals.lock().unwrap().clone();
    let gaps: Vec<_> = arrivals.windows(4).map(|run| run[3] - run[0]).collect();
    assert!(gaps.len() == 4 && gaps.iter().all(|gap| (4.0..4.5).contains(gap)), "{arrivals:?}");
}

#[tokio::test(start_paused = true)]
async fn a_rate_limit_holds_between_it_and_its_neighbours_however_late_it_leaves() {
    for gap in [0.3, 0.55, 0.65, 0.9, 1.3] {
        let issuer = Receiver::answering(200).await;
        issuer
            .script(|_| Some(json!({"access_token": "token", "expires_in": 2}).to_string().into_response()));
        issuer.delay(|| Box::pin(pass(0.7)));
        let auth = json!({"type": "oauth2", "token_url": issuer.url, "client_id": "a", "client_secret": "b"});
        let live = Live::start(200, json!({"rate_limit": 2, "max_concurrency": 5, "auth": auth})).await;
        let arrivals = live.arrivals(0.0);
        live.trickle(0..12, gap, "order.paid").await;
        pass(6.0).await;
        let arrivals = arrivals.lock().unwrap().clone();
        assert!(
            arrivals.len() == 12 && arrivals.windows(3).all(|run| run[2] - run[0] > 1.0),
            "{gap}: {arrivals:?}"
        );
    }
}

#[tokio::test(start_paused = true)]
async fn what_waits_behind_its_failure_goes_when_order_is_turned_off() {
    let live = Live::start(500, json!({"ordered": true, "retry_schedule": [86400]})).await;
    live.trickle(0..3, 30.0, "order.paid").await;
    assert_eq!(live.receiver.count(), 1);
    live.world.api.patch_webhook(&live.id, json!({"ordered": false})).await.expect(200);
    pass(2.0).await;
    assert_eq!(live.receiver.count(), 3);
}

#[tokio::test(start_paused = true)]
async fn the_next_event_goes_even_if_it_dies_before_passing_the_turn() {
    let live = Live::start(200, json!({"ordered": true})).await;
    live.trickle(0..1, 1.0, "order.paid").await;
    live.arrivals(2.0);
    let mut fault = Some(Fault::DieBefore);
    live.world
        .faults
        .plan(move |_, body| fault.take_if(|_| body.contains("DeleteRequest") && body.contains(r#""S":"S"#)));
    live.world.send_to_ingest(json!({"type": "order.paid", "data": {"n": 1}})).await;
    pass(0.2).await;
    live.trickle(2..4, 0.2, "order.paid").await;
    pass(400.0).await;
    assert_eq!(live.world.faults.injected.lock().unwrap()[&Fault::DieBefore], 1);
    assert_eq!(numbers(&live.receiver.take()), [0, 1, 2, 3]);
}

#[tokio::test(start_paused = true)]
async fn a_repeated_publish_does_not_send_it_again_while_it_is_open() {
    for limit in [json!({"rate_limit": 1}), json!({"max_concurrency": 5}), json!({"ordered": true})] {
        let live = Live::start(200, merged(json!({"timeout_seconds": 30}), limit.clone())).await;
        live.arrivals(25.0);
        for _ in 0..2 {
            let event = json!({"type": "a.b", "data": {}, "idempotency_key": "k"});
            live.world.api.post("/v1/events", event).await.expect(202);
            pass(1.0).await;
        }
        pass(60.0).await;
        assert_eq!(live.receiver.count(), 1, "{limit}");
    }
}

#[tokio::test(start_paused = true)]
async fn a_resend_that_fails_meanwhile_does_not_free_its_key() {
    let live = Live::start(200, json!({"ordered": true})).await;
    live.arrivals(6.0);
    live.trickle(0..1, 0.5, "order.paid").await;
    live.arrivals(0.0);
    let mut refusal = Some(status(400));
    live.receiver.script(move |_| refusal.take());
    let delivery = text(&live.log().await[0]["id"]);
    live.world.api.post(&format!("/v1/deliveries/{delivery}/resend"), json!({})).await.expect(202);
    pass(0.5).await;
    live.trickle(1..2, 4.0, "order.paid").await;
    assert_eq!(numbers(&live.receiver.take()), [0, 0]);
    pass(3.0).await;
    assert_eq!(numbers(&live.receiver.take()), [1]);
}
