use std::sync::Mutex;

use aws_smithy_runtime_api::client::{
    http::HttpConnectorFuture, orchestrator::HttpRequest, result::ConnectorError,
};
use serde_json::{Value, json};
use tokio::time::Instant;

use super::*;
use crate::Error;

#[derive(Debug, Clone)]
enum Answer {
    With(u16, String),
    /// A refusal with this code and header.
    Headed(&'static str, &'static str, &'static str),
    Lost,
    Never,
}

/// Gives its answers in turn, and the last one from then on.
#[derive(Debug)]
struct Script {
    answers: Vec<Answer>,
    requests: Arc<Mutex<Vec<HttpRequest>>>,
}

impl HttpConnector for Script {
    fn call(&self, request: HttpRequest) -> HttpConnectorFuture {
        let mut requests = self.requests.lock().unwrap();
        let answer = self.answers[requests.len().min(self.answers.len() - 1)].clone();
        requests.push(request);
        HttpConnectorFuture::new(async move {
            match answer {
                Answer::With(status, body) => Ok(HttpResponse::new(status.try_into().unwrap(), body.into())),
                Answer::Headed(code, name, value) => {
                    let response = http::Response::builder().status(400).header("x-amzn-errortype", code);
                    Ok(response.header(name, value).body(SdkBody::empty()).unwrap().try_into().unwrap())
                }
                Answer::Lost => Err(ConnectorError::io("reset".into())),
                Answer::Never => std::future::pending().await,
            }
        })
    }
}

fn refusal(code: &str) -> Answer {
    Answer::With(400, json!({"__type": format!("com.amazonaws.dynamodb.v20120810#{code}")}).to_string())
}

fn success() -> Answer {
    Answer::With(200, "{}".into())
}

/// Makes one call as a function in `region` would. The script answers it, so nothing leaves the process.
async fn call_in(region: &str, answers: Vec<Answer>) -> (Result<Value, Failure>, Vec<HttpRequest>) {
    let requests = Arc::new(Mutex::new(Vec::new()));
    let emulated = Aws::emulated(Script { answers, requests: requests.clone() });
    let aws = Aws { region: region.into(), endpoint: None, is_in_process: false, ..emulated };
    let result = Client::of(&aws).call("GetItem", json!({"TableName": "t"})).await;
    (result, std::mem::take(&mut requests.lock().unwrap()))
}

async fn call(answers: Vec<Answer>) -> (Result<Value, Failure>, usize) {
    let (result, requests) = call_in("us-east-1", answers).await;
    (result, requests.len())
}

#[tokio::test]
async fn a_request_goes_to_its_regions_endpoint_signed_for_that_region() {
    for (region, url) in [
        ("eu-west-1", "https://dynamodb.eu-west-1.amazonaws.com/"),
        ("us-gov-west-1", "https://dynamodb.us-gov-west-1.amazonaws.com/"),
        ("cn-north-1", "https://dynamodb.cn-north-1.amazonaws.com.cn/"),
    ] {
        let (_, requests) = call_in(region, vec![success()]).await;
        let header = |name| requests[0].headers().get(name).unwrap();
        assert_eq!((requests[0].uri(), header("x-amz-target")), (url, "DynamoDB_20120810.GetItem"));
        assert!(header("authorization").contains(&format!("/{region}/dynamodb/aws4_request")));
    }
}

#[tokio::test(start_paused = true)]
async fn only_what_may_pass_is_repeated() {
    let statuses = [500, 502, 503, 504].map(|status| Answer::With(status, "<html>".into()));
    let codes = ["ThrottlingException", "TooManyRequestsException", "TransactionInProgressException"];
    for first in statuses.into_iter().chain(codes.map(refusal)).chain([Answer::Lost, Answer::Never]) {
        let (result, requests) = call(vec![first.clone(), success()]).await;
        assert_eq!((result.is_ok(), requests), (true, 2), "{first:?}");
    }
    let codes = ["ConditionalCheckFailedException", "ValidationException", "AccessDeniedException"];
    for first in codes.map(refusal).into_iter().chain([Answer::With(301, String::new())]) {
        let (result, requests) = call(vec![first.clone(), success()]).await;
        assert_eq!((result.is_ok(), requests), (false, 1), "{first:?}");
    }
}

#[tokio::test(start_paused = true)]
async fn a_lasting_throttle_is_given_up_on_after_seven_attempts_and_about_three_seconds() {
    let start = Instant::now();
    let (result, requests) = call(vec![refusal("ProvisionedThroughputExceededException")]).await;
    assert!(Error::from(result.unwrap_err()).is_throttle());
    assert_eq!(requests, 7);
    assert!(start.elapsed() <= Duration::from_millis(3_160), "{:?}", start.elapsed());
}

#[tokio::test(start_paused = true)]
async fn a_table_that_never_answers_is_given_up_on_after_eight_seconds() {
    let start = Instant::now();
    let (result, requests) = call(vec![Answer::Never]).await;
    assert_eq!((start.elapsed(), requests), (Duration::from_secs(8), 3));
    assert_eq!(Error::from(result.unwrap_err()).to_string(), "store: DynamoDB did not answer within 8s");
}

#[tokio::test]
async fn a_failure_names_its_cause_and_quotes_no_item() {
    for (status, body, shown) in [
        (
            400,
            r#"{"__type":"a.b#Denied","Message":"no"}"#,
            "DynamoDB answered 400 Denied to request unknown: no",
        ),
        (
            400,
            r#"{"__type":"a#Denied:http://b/#c","message":"no"}"#,
            "DynamoDB answered 400 Denied to request unknown: no",
        ),
        (200, r#"{"Item":"secret"#, "DynamoDB's answer cannot be read at column 15"),
        (200, "", "DynamoDB's answer cannot be read at column 0"),
    ] {
        assert_eq!(call(vec![Answer::With(status, body.into())]).await.0.unwrap_err().to_string(), shown);
    }
    let (result, _) = call(vec![Answer::Headed("Denied", "x-amzn-requestid", "R1")]).await;
    assert_eq!(result.unwrap_err().to_string(), "DynamoDB answered 400 Denied to request R1: no message");
}

#[tokio::test(start_paused = true)]
async fn a_wait_that_dynamodb_asks_for_is_kept_to_up_to_three_seconds() {
    for (asked, waited) in [("1500", 1_500), ("18446744073709551615", 3_000)] {
        let start = Instant::now();
        let throttle = Answer::Headed("ThrottlingException", "x-amz-retry-after", asked);
        assert!(call(vec![throttle, success()]).await.0.is_ok());
        assert_eq!(start.elapsed(), Duration::from_millis(waited));
    }
}

#[tokio::test(start_paused = true)]
async fn a_request_signed_by_a_wrong_clock_is_signed_once_more_with_dynamodbs_time() {
    for (date, signed) in
        [("Sat, 01 Jan 2000 12:00:00 GMT", "20000101T12"), ("Thu, 01 Jan 2099 12:00:00 GMT", "20990101T12")]
    {
        let (_, requests) =
            call_in("us-east-1", vec![Answer::Headed("InvalidSignatureException", "date", date)]).await;
        assert_eq!(requests.len(), 2);
        assert!(requests[1].headers().get("x-amz-date").unwrap().starts_with(signed));
    }
}

#[test]
fn an_endpoint_or_region_that_cannot_be_used_is_named() {
    let url = |endpoint: Option<&str>, region: &str| {
        let emulated = Aws::emulated(Script { answers: Vec::new(), requests: Arc::default() });
        url_of(&Aws { endpoint: endpoint.map(String::from), region: region.into(), ..emulated })
    };
    assert_eq!(url(Some("http://127.0.0.1:1/a"), "us-east-1").unwrap(), "http://127.0.0.1:1/a/");
    for endpoint in ["127.0.0.1:1", "localhost", "/a", "http://", "http://a b"] {
        assert!(url(Some(endpoint), "us-east-1").unwrap_err().contains(endpoint));
    }
    assert!(url(None, "us east").unwrap_err().contains("us east"));
}
