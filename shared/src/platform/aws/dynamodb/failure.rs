//! Why a call to DynamoDB failed, and whether repeating it can help.

use std::time::Duration;

use aws_runtime::retries::classifiers::{THROTTLING_ERRORS, TRANSIENT_ERRORS};
use aws_smithy_runtime_api::{
    box_error::BoxError,
    client::{orchestrator::HttpResponse, result::ConnectorError},
};
use serde::Deserialize;

use crate::{Error, rules::error::Fault};

/// Of the errors that may pass, these ask for a slower pace.
const THROTTLES: [&str; 3] =
    ["ProvisionedThroughputExceededException", "ThrottlingException", "RequestLimitExceeded"];

#[derive(Debug, thiserror::Error)]
pub enum Failure {
    #[error("DynamoDB answered {} {} to request {}: {}", .0.status, .0.code, .0.request_id, .0.message)]
    Refused(Box<Refusal>),
    #[error("DynamoDB was not reached")]
    Unreached(#[from] ConnectorError),
    #[error("DynamoDB did not answer within {0:?}")]
    TimedOut(Duration),
    #[error("DynamoDB's answer cannot be read at column {0}")]
    Unreadable(usize),
    #[error("no request to DynamoDB can be made")]
    Unusable(#[source] BoxError),
}

#[derive(Debug)]
pub struct Refusal {
    status: u16,
    code: String,
    message: String,
    /// AWS's support asks for it.
    request_id: String,
    /// A code for each step, if a transaction was cancelled.
    reasons: Vec<String>,
    retry_after: Duration,
    /// The signature's time was at fault, and the next one's will be right.
    was_clock_wrong: bool,
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct Body {
    #[serde(rename = "__type")]
    kind: Option<String>,
    message: Option<String>,
    /// Some errors spell it so.
    #[serde(rename = "Message")]
    capitalised_message: Option<String>,
    #[serde(rename = "CancellationReasons")]
    reasons: Option<Vec<Reason>>,
}

#[derive(Deserialize)]
struct Reason {
    #[serde(rename = "Code")]
    code: Option<String>,
}

impl Failure {
    /// A proxy's or load balancer's answer may be anything, and then only its status counts.
    pub(super) fn of(response: &HttpResponse, was_clock_wrong: bool) -> Self {
        let header = |name| response.headers().get(name);
        let body: Body =
            serde_json::from_slice(response.body().bytes().unwrap_or_default()).unwrap_or_default();
        // The protocol allows `namespace#Code:url`, in either place.
        let kind = header("x-amzn-errortype").or(body.kind.as_deref()).unwrap_or("without a code");
        let code = kind.split(':').next().and_then(|name| name.rsplit('#').next()).unwrap_or_default();
        let retry_after_ms = header("x-amz-retry-after").and_then(|text| text.parse().ok());
        Self::Refused(Box::new(Refusal {
            status: response.status().as_u16(),
            code: code.into(),
            message: body.message.or(body.capitalised_message).unwrap_or_else(|| "no message".into()),
            request_id: header("x-amzn-requestid").unwrap_or("unknown").into(),
            reasons: body.reasons.into_iter().flatten().map(|it| it.code.unwrap_or_default()).collect(),
            retry_after: Duration::from_millis(retry_after_ms.unwrap_or(0)),
            was_clock_wrong,
        }))
    }

    /// The parser's own message could quote an item.
    pub(super) fn unreadable(error: serde_json::Error) -> Self {
        Self::Unreadable(error.column())
    }

    pub(super) fn unusable(error: impl Into<BoxError>) -> Self {
        Self::Unusable(error.into())
    }

    /// Such as `ConditionalCheckFailedException`.
    pub fn code(&self) -> &str {
        if let Self::Refused(refusal) = self { &refusal.code } else { "" }
    }

    /// The first step of a cancelled transaction that has this `reason`.
    pub fn step_with(&self, reason: &str) -> Option<usize> {
        let Self::Refused(refusal) = self else { return None };
        refusal.reasons.iter().position(|code| code == reason)
    }

    /// The least wait before the call is repeated, if repeating it can help. The rules are the SDK's.
    pub(super) fn retry_after(&self) -> Option<Duration> {
        match self {
            Self::Refused(refusal) => refusal.may_pass().then_some(refusal.retry_after),
            Self::Unreached(error) => (error.is_io() || error.is_timeout()).then_some(Duration::ZERO),
            Self::TimedOut(_) => Some(Duration::ZERO),
            Self::Unreadable(_) | Self::Unusable(_) => None,
        }
    }
}

impl Refusal {
    fn may_pass(&self) -> bool {
        let passing = [THROTTLING_ERRORS, TRANSIENT_ERRORS, &["ReplicatedWriteConflictException"]];
        matches!(self.status, 500 | 502..=504)
            || passing.iter().any(|codes| codes.contains(&self.code.as_str()))
            || self.was_clock_wrong
    }
}

impl From<Failure> for Error {
    fn from(failure: Failure) -> Self {
        if THROTTLES.contains(&failure.code()) { Fault::Throttle } else { Fault::Store }.caused_by(failure)
    }
}
