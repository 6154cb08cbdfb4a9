//! Throughput, latency and isolation. Each figure is the median of five runs.

use std::time::Duration;

use hookwell_tests::receiver::Receiver;

use crate::{
    Options,
    load::{Sink, flood, percentile, trickle, watch},
    target::Target,
};

const RUNS: usize = 5;
const TRICKLED_EVENTS: u32 = 1_500;

pub async fn throughput(options: &Options) {
    let targets = Target::all(options).await;
    for (webhooks, events) in [(1, 5_000), (10, 1_500)] {
        let run = async |target: &Target| {
            let sink = Sink::start().await;
            let customer = target.customer(&sink.url, webhooks).await;
            let (seconds, peak) = watch(target, async {
                flood(events, async |_| customer.publish("").await).await;
                sink.take(events * webhooks).await;
            })
            .await;
            ((events * webhooks) as f64 / seconds, peak)
        };
        for (name, runs) in in_turns(&targets, run).await {
            let (rates, peaks): (Vec<_>, Vec<_>) = runs.into_iter().unzip();
            let (rate, peak) = (percentile(&rates, 50), percentile(&peaks, 100));
            println!(
                "{name}, {webhooks} webhooks: {rate:.0} deliveries a second {rates:.0?}, peak {peak:.0} MiB"
            );
        }
    }
}

pub async fn latency(options: &Options) {
    for (name, runs) in in_turns(&Target::all(options).await, trickled).await {
        report(name, &runs);
    }
}

/// Each target's results. They take turns, so a machine whose speed drifts favours neither.
async fn in_turns<T>(targets: &[Target], run: impl AsyncFn(&Target) -> T) -> Vec<(&'static str, Vec<T>)> {
    let mut results: Vec<_> = targets.iter().map(|target| (target.name, Vec::new())).collect();
    for _ in 0..RUNS {
        for (target, (_, runs)) in targets.iter().zip(&mut results) {
            // The one before may still be recording its last attempts.
            tokio::time::sleep(Duration::from_secs(2)).await;
            runs.push(run(target).await);
        }
    }
    results
}

pub async fn isolation() {
    let (mut alone, mut beside) = (Vec::new(), Vec::new());
    for _ in 0..RUNS {
        let (target, hanging) = (Target::hookwell().await, Receiver::hanging().await);
        alone.push(trickled(&target).await);
        let neighbour = target.customer(&hanging.url, 1).await;
        beside.push(tokio::join!(trickled(&target), trickle(&neighbour, TRICKLED_EVENTS)).0);
        println!("the hanging receiver was sent {} of {TRICKLED_EVENTS}", hanging.count());
    }
    report("alone", &alone);
    report("beside a hanging receiver", &beside);
}

async fn trickled(target: &Target) -> Vec<f64> {
    let sink = Sink::start().await;
    trickle(&target.customer(&sink.url, 1).await, TRICKLED_EVENTS).await;
    sink.take(TRICKLED_EVENTS as usize).await
}

fn report(name: &str, runs: &[Vec<f64>]) {
    let [p50, p99] =
        [50, 99].map(|percent| runs.iter().map(|run| percentile(run, percent)).collect::<Vec<_>>());
    println!(
        "{name}: p50 {:.1} ms {p50:.1?}, p99 {:.1} ms {p99:.1?}",
        percentile(&p50, 50),
        percentile(&p99, 50)
    );
}
