//! What an event costs may fall, but not grow.

use hookwell_tests::cost::{EVENTS, Intake, measure, measure_in_time};

use crate::support::*;

#[tokio::test]
async fn calls_and_units_for_each_event_do_not_grow() {
    for (intake, webhooks, calls, writes, reads) in [
        (Intake::SqsFullBatches, 1, 2.8, 5.1, 0.6),
        (Intake::HttpFullBatches, 1, 2.8, 5.1, 2.3),
        (Intake::SqsSingleMessages, 1, 5.5, 5.3, 2.3),
        (Intake::SqsSingleMessages, 2, 6.7, 7.5, 3.3),
        (Intake::Http, 1, 7.5, 5.3, 5.2),
    ] {
        let usage = measure(intake, webhooks, 1).await.usage;
        let measured = [usage.calls.values().sum::<u64>() as f64, usage.write_units, usage.read_units]
            .map(|total| total / EVENTS as f64);
        assert!(
            measured.iter().zip([calls, writes, reads]).all(|(measured, most)| *measured <= most),
            "{intake:?} to {webhooks}: {measured:?} {usage:?}"
        );
    }
}

#[test]
fn a_limited_or_ordered_webhook_with_nothing_waiting_needs_no_drainer() {
    for (settings, writes, reads) in [
        (json!({"rate_limit": 5}), 6.4, 4.4),
        (json!({"max_concurrency": 4}), 6.4, 4.4),
        (json!({"ordered": true, "rate_limit": 5}), 8.4, 6.4),
    ] {
        let bill = measure_in_time(Intake::SqsSingleMessages, settings.clone());
        let units = [bill.usage.write_units, bill.usage.read_units].map(|total| total / EVENTS as f64);
        // The first event goes by the delivery queue, since its receiver is not yet known to be quick.
        assert!(
            units[0] <= writes && units[1] <= reads && bill.delivery_batches <= 1,
            "{settings}: {units:?}"
        );
    }
}

#[tokio::test]
async fn metrics_are_one_embedded_line_with_the_stack_as_the_only_dimension() {
    let (world, _receiver, _) = one_webhook(200, json!({})).await;
    let failing = Receiver::answering(500).await;
    world.api.add_webhook(json!({"url": failing.url, "rate_limit": 1})).await;
    world.api.publish_any().await;
    world.api.publish_any().await;
    world.advance(2).await;
    world.work().await;
    let counts =
        ["Accepted", "Delivered", "Failed", "Deferred"].map(|name| json!({"Name": name, "Unit": "Count"}));
    let declared = [&counts[..], &[json!({"Name": "Latency", "Unit": "Milliseconds"})]].concat();
    let expected = json!({
        "_aws": {"Timestamp": world.clock.now().0 / 1_000, "CloudWatchMetrics": [{"Namespace": "Hookwell", "Dimensions": [["Stack"]], "Metrics": declared}]},
        "Stack": "hooks", "Accepted": 2, "Delivered": 2, "Failed": 2, "Deferred": 2, "Latency": [2_000, 2_000],
    });
    let take = || world.service.metrics.take("hooks", world.clock.now());
    assert_eq!((take(), take()), (Some(expected), None));
}
