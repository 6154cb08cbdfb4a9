//! Receivers that are slow, small, rate-limited, down or picky.

use std::{
    collections::HashMap,
    sync::{Arc, Mutex},
    time::Duration,
};

use axum::{
    Router,
    http::StatusCode,
    response::{IntoResponse, Response},
};
use serde_json::Value;
use tokio::{
    net::TcpListener,
    sync::Semaphore,
    time::{Instant, sleep},
};

#[derive(Clone, Copy)]
pub enum Model {
    /// Takes one event in 40, and answers the others with this status.
    Picky(u16),
    /// Workers behind a queue. They finish a request even if its sender has given up.
    Workers {
        count: usize,
        work_ms: u64,
    },
    /// The same without the queue: 503 when all are busy.
    Shedding {
        count: usize,
        work_ms: u64,
    },
    Limited {
        per_second: usize,
        status: u16,
        retry_after: bool,
    },
    Down {
        status: u16,
        seconds: u64,
    },
    Slow(u64),
    /// One event in nine takes 8 s, and the rest 50 ms.
    Mixed,
    /// One event in five is of a type that hangs, and the rest take 20 ms.
    OneTypeHangs,
}

#[derive(Default)]
pub struct Log {
    pub arrivals: Vec<Instant>,
    /// When each event was handled, once for each time.
    pub handled: HashMap<usize, Vec<Instant>>,
    pub most_open: usize,
    open: usize,
    /// The second that the limiter is in, and how many it has taken in it.
    window: (u64, usize),
}

pub struct Imperfect {
    pub url: String,
    pub log: Arc<Mutex<Log>>,
    /// When it is back, if it is down.
    pub up_at: Instant,
}

struct State {
    model: Model,
    log: Arc<Mutex<Log>>,
    workers: Semaphore,
    up_at: Instant,
}

impl Model {
    /// Whether this event's lateness is what is measured.
    pub fn counts(self, number: usize) -> bool {
        match self {
            Self::Picky(_) => number % 40 == 39,
            Self::Mixed => !number.is_multiple_of(9),
            Self::OneTypeHangs => !number.is_multiple_of(5),
            _ => true,
        }
    }

    pub fn event_type(self, number: usize) -> &'static str {
        if matches!(self, Self::OneTypeHangs) && !self.counts(number) {
            "bench.hanging"
        } else {
            "bench.event"
        }
    }
}

impl Imperfect {
    pub async fn start(model: Model) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let (workers, down_seconds) = match model {
            Model::Workers { count, .. } | Model::Shedding { count, .. } => (count, 0),
            Model::Down { seconds, .. } => (0, seconds),
            _ => (0, 0),
        };
        let (log, up_at) = (Arc::<Mutex<Log>>::default(), Instant::now() + Duration::from_secs(down_seconds));
        let state = Arc::new(State { model, log: log.clone(), workers: Semaphore::new(workers), up_at });
        let url = format!("http://{}/in", listener.local_addr().unwrap());
        let receive = move |body: String| async move {
            let body: Value = serde_json::from_str(&body).unwrap();
            // Svix sends the payload without an envelope.
            let number = body.get("data").unwrap_or(&body)["n"].as_u64().unwrap();
            tokio::spawn(async move { state.receive(number as usize).await }).await.unwrap()
        };
        tokio::spawn(axum::serve(listener, Router::new().fallback(receive)).into_future());
        Self { url, log, up_at }
    }
}

impl State {
    async fn receive(&self, number: usize) -> Response {
        {
            let mut log = self.log.lock().unwrap();
            log.arrivals.push(Instant::now());
            log.open += 1;
            log.most_open = log.most_open.max(log.open);
        }
        let response = self.answer(number).await;
        let mut log = self.log.lock().unwrap();
        log.open -= 1;
        if response.status().is_success() {
            log.handled.entry(number).or_default().push(Instant::now());
        }
        response
    }

    async fn answer(&self, number: usize) -> Response {
        let refuse = |status| StatusCode::from_u16(status).unwrap().into_response();
        let work = |milliseconds| sleep(Duration::from_millis(milliseconds));
        match self.model {
            Model::Picky(status) if !self.model.counts(number) => return refuse(status),
            Model::Down { status, .. } if Instant::now() < self.up_at => return refuse(status),
            Model::Picky(_) | Model::Down { .. } => {}
            Model::Workers { work_ms, .. } => {
                let _worker = self.workers.acquire().await;
                work(work_ms).await;
            }
            Model::Shedding { work_ms, .. } => match self.workers.try_acquire() {
                Ok(_worker) => work(work_ms).await,
                Err(_) => return refuse(503),
            },
            Model::Limited { per_second, status, retry_after } => {
                let (window, second) = (&mut self.log.lock().unwrap().window, self.up_at.elapsed().as_secs());
                *window = (second, if window.0 == second { window.1 + 1 } else { 1 });
                if window.1 > per_second {
                    return (retry_after.then_some([("retry-after", "1")]), refuse(status)).into_response();
                }
            }
            Model::Slow(milliseconds) => work(milliseconds).await,
            Model::OneTypeHangs if !self.model.counts(number) => std::future::pending().await,
            Model::OneTypeHangs => work(20).await,
            Model::Mixed => work(if self.model.counts(number) { 50 } else { 8_000 }).await,
        }
        StatusCode::OK.into_response()
    }
}
