//! The sender under test, and what its processes use.

use std::fs;

use hookwell_tests::{
    api::{Api, text},
    process::Serve,
};
use serde_json::{Value, json};
use tempfile::TempDir;

use crate::Options;

pub const BINARY: &str = env!("CARGO_BIN_EXE_hookwell-under-test");

pub struct Target {
    pub name: &'static str,
    pub api: Api,
    pids: Vec<u32>,
    pub own: Option<(Serve, TempDir)>,
}

/// A Hookwell tenant or a Svix application.
pub struct Customer {
    pub api: Api,
    svix_app: Option<String>,
}

impl Target {
    /// `hookwell serve` on a new data folder, on the disk that holds the build.
    pub async fn hookwell() -> Self {
        Self::serve("Hookwell", BINARY).await
    }

    async fn serve(name: &'static str, binary: &str) -> Self {
        let folder = tempfile::tempdir_in(env!("CARGO_TARGET_TMPDIR")).unwrap();
        let serve = Serve::start(binary, folder.path()).await;
        Self {
            name,
            api: serve.api.clone(),
            pids: serve.child.id().into_iter().collect(),
            own: Some((serve, folder)),
        }
    }

    pub fn svix(options: &Options) -> Option<Self> {
        let url = options.svix_url.as_ref()?;
        assert!(matches!(url.host_str(), Some("127.0.0.1" | "localhost")), "load goes only to loopback");
        let api = Api::new(url.as_str().trim_end_matches('/')).with_key(options.svix_token.as_deref());
        Some(Self { name: "Svix", api, pids: options.svix_pids.clone(), own: None })
    }

    /// Hookwell, and the baseline and Svix if there are any.
    pub async fn all(options: &Options) -> Vec<Self> {
        let mut targets = vec![Self::hookwell().await];
        if let Some(binary) = &options.baseline {
            targets.push(Self::serve("Baseline", binary.to_str().unwrap()).await);
        }
        targets.into_iter().chain(Self::svix(options)).collect()
    }

    /// A new customer with `count` webhooks for `url`.
    pub async fn customer(&self, url: &str, count: usize) -> Customer {
        let name = format!("c{:08x}", rand::random::<u32>());
        let post = async |path: &str, body: Value| {
            let request = self.api.request("POST", path).header("content-type", "application/json");
            hookwell_tests::api::Reply::of(request.body(body.to_string())).await.expect(201)
        };
        let svix_app = match self.own {
            Some(_) => None,
            None => {
                Some(format!("/api/v1/app/{}", text(&post("/api/v1/app", json!({"name": name})).await["id"])))
            }
        };
        let api = self.api.for_tenant(&name);
        for _ in 0..count {
            match &svix_app {
                Some(app) => drop(post(&format!("{app}/endpoint"), json!({"url": url})).await),
                None => drop(api.add_webhook(json!({"url": url})).await),
            }
        }
        Customer { api, svix_app }
    }

    /// The proportional set size of its processes, which counts shared pages once.
    pub fn memory_mib(&self) -> f64 {
        let children =
            |pid: &u32| fs::read_to_string(format!("/proc/{pid}/task/{pid}/children")).unwrap_or_default();
        let children: String = self.pids.iter().map(children).collect();
        let pids = self.pids.iter().copied().chain(children.split_whitespace().flat_map(str::parse));
        pids.map(|pid| proc_mib(pid, "smaps_rollup", "Pss:")).sum()
    }

    /// User and system time so far, in Linux's ticks of 10 ms.
    pub fn cpu_ms(&self) -> f64 {
        let stat = fs::read_to_string(format!("/proc/{}/stat", self.pids[0])).unwrap();
        let fields = stat.rsplit(')').next().unwrap().split_whitespace();
        fields.skip(11).take(2).map(|ticks| ticks.parse::<f64>().unwrap() * 10.0).sum()
    }
}

pub fn proc_mib(pid: u32, file: &str, field: &str) -> f64 {
    let text = fs::read_to_string(format!("/proc/{pid}/{file}")).unwrap_or_default();
    let kib = text
        .lines()
        .find_map(|line| line.strip_prefix(field)?.split_whitespace().next()?.parse::<f64>().ok());
    kib.unwrap_or(0.0) / 1_024.0
}

impl Customer {
    pub fn of_hookwell(api: Api) -> Self {
        Self { api, svix_app: None }
    }

    /// Publishes a 1 KB payload that carries the time of this call. `fields` go into Hookwell's event.
    pub async fn publish(&self, fields: &str) {
        let data = format!(r#"{{"sent":{},"text":"{}"}}"#, crate::load::micros(), "x".repeat(990));
        self.publish_data("bench.event", fields, &data).await;
    }

    pub async fn publish_data(&self, event_type: &str, fields: &str, data: &str) {
        let (path, body) = match &self.svix_app {
            Some(app) => {
                (format!("{app}/msg"), format!(r#"{{"eventType":"{event_type}","payload":{data}}}"#))
            }
            None => ("/v1/events".into(), format!(r#"{{"type":"{event_type}",{fields}"data":{data}}}"#)),
        };
        let response = self
            .api
            .request("POST", &path)
            .header("content-type", "application/json")
            .body(body)
            .send()
            .await
            .unwrap();
        assert_eq!(response.status(), 202);
        response.bytes().await.unwrap();
    }
}
