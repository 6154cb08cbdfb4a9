//! The benchmark: `cargo bench --workspace -- [SCENARIO]...`. docs/performance.md has the method.

mod console;
mod filters;
mod function;
mod growth;
mod imperfect;
mod lambda;
mod load;
mod price;
mod processor;
mod receivers;
mod runtime_api;
mod speed;
mod target;

use std::path::PathBuf;

use clap::{Parser, ValueEnum};

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Scenario {
    Throughput,
    Latency,
    Isolation,
    Cost,
    Lambda,
    Function,
    Processor,
    Growth,
    Backlog,
    Receivers,
    ReceiversOnLambda,
    ReceiversOnSvix,
    Waiting,
    Filters,
    Console,
}

#[derive(Parser)]
struct Options {
    /// Default: all of them
    scenarios: Vec<Scenario>,
    /// A Svix server on loopback to measure in the same run
    #[arg(long, requires = "svix_token")]
    svix_url: Option<reqwest::Url>,
    #[arg(long, env = "SVIX_TOKEN")]
    svix_token: Option<String>,
    /// The processes, with their children, whose memory counts as Svix's
    #[arg(long, value_delimiter = ',')]
    svix_pids: Vec<u32>,
    /// Another `hookwell` binary, such as the last release's, to measure in the same run
    #[arg(long)]
    baseline: Option<PathBuf>,
    /// Where `sam build` put the functions, built for this machine
    #[arg(long, default_value = concat!(env!("CARGO_MANIFEST_DIR"), "/../.aws-sam/build"))]
    lambda_dir: PathBuf,
    /// Other functions in the same layout, such as the last release's, to measure in the same run
    #[arg(long)]
    baseline_lambda_dir: Option<PathBuf>,
    /// Passed by cargo
    #[arg(long, hide = true)]
    bench: bool,
}

#[tokio::main(flavor = "current_thread")]
async fn main() {
    let options = Options::parse();
    let is_wanted =
        |scenario: &&Scenario| options.scenarios.is_empty() || options.scenarios.contains(scenario);
    for scenario in Scenario::value_variants().iter().filter(is_wanted) {
        println!("\n## {}", scenario.to_possible_value().unwrap().get_name());
        match scenario {
            Scenario::Throughput => speed::throughput(&options).await,
            Scenario::Latency => speed::latency(&options).await,
            Scenario::Isolation => speed::isolation().await,
            Scenario::Cost => price::report().await,
            Scenario::Lambda | Scenario::Function | Scenario::Processor if !options.lambda_dir.exists() => {
                println!("skipped: run `sam build` for this machine's architecture first");
            }
            Scenario::Lambda => lambda::report(&options.lambda_dir).await,
            Scenario::Function => function::report(&options.lambda_dir).await,
            Scenario::Processor => processor::report(&options).await,
            Scenario::Growth => growth::growth().await,
            Scenario::Backlog => growth::backlog().await,
            Scenario::Receivers => imperfect::report(imperfect::Host::Serve).await,
            Scenario::ReceiversOnLambda => imperfect::report(imperfect::Host::LambdaLike).await,
            Scenario::ReceiversOnSvix => match target::Target::svix(&options) {
                Some(svix) => imperfect::report(imperfect::Host::Svix(&svix)).await,
                None => println!("skipped: give --svix-url"),
            },
            Scenario::Filters => filters::report().await,
            Scenario::Console => console::report().await,
            Scenario::Waiting => price::waiting().await,
        }
    }
}
