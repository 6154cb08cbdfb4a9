//! How an instance's memory and sockets, and the function's instances, are shared out. Time is simulated.

use hookwell_tests::comparison::case::Host;

use crate::{live::*, support::*};

#[tokio::test(start_paused = true)]
async fn large_events_for_slow_webhooks_wait_for_memory_and_leave_room_for_another_tenant() {
    for settings in [json!({"max_concurrency": 100}), json!({})] {
        let live = Live::on(Host::Serve, 200, settings.clone()).await;
        for _ in 1..10 {
            live.world.api.add_webhook(merged(json!({"url": live.receiver.url}), settings.clone())).await;
        }
        let (other, quick) = (live.world.api.for_tenant("other"), Receiver::answering(200).await);
        other.add_webhook(json!({"url": quick.url})).await;
        live.arrivals(10.0);
        let event = json!({"type": "a.b", "data": {"text": "x".repeat(340_000)}});
        live.world.api.post("/v1/events/batch", json!({"events": vec![&event; 10]})).await.expect(200);
        pass(5.0).await;
        other.publish(event).await;
        pass(1.0).await;
        assert!((50..70).contains(&live.receiver.count()) && quick.count() == 1, "{}", live.receiver.count());
        pass(10.0).await;
        assert_eq!(live.receiver.count(), 100);
    }
}

#[tokio::test(start_paused = true)]
async fn a_hundred_hanging_webhooks_take_only_the_sockets_that_they_use() {
    let (live, hanging) =
        (Live::on(Host::Serve, 200, json!({"max_concurrency": 60})).await, Receiver::hanging().await);
    let noisy = live.world.api.for_tenant("noisy");
    for _ in 0..100 {
        noisy.add_webhook(json!({"url": hanging.url, "max_concurrency": 1})).await;
    }
    noisy.publish_any().await;
    noisy.publish_any().await;
    pass(0.5).await;
    live.arrivals(1.0);
    live.trickle(0..60, 0.0, "order.paid").await;
    pass(2.5).await;
    assert_eq!((hanging.count(), column(&live.log().await, "status")), (100, vec!["success".to_owned(); 60]));
}
