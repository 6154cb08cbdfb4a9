//! Why a call to DynamoDB failed, and whether repeating it can help.

use std::time::Duration;

use aws_smithy_runtime_api::{
    box_error::BoxError,
    client::{orchestrator::HttpResponse, result::ConnectorError},
};
use serde::Deserialize;

use crate::{Error, rules::error::Fault};

const THROTTLES: [&str; 3] =
    ["ProvisionedThroughputExceededException", "ThrottlingException", "RequestLimitExceeded"];
/// The SDK retries these too.
const PASSING: [&str; 5] = [
    "LimitExceededException",
    "ReplicatedWriteConflictException",
    "RequestTimeout",
    "RequestTimeoutException",
    "TransactionInProgressException",
];

#[derive(Debug, thiserror::Error)]
pub enum Failure {
    #[error("DynamoDB answered {status} {code}: {message}")]
    Refused {
        status: u16,
        code: String,
        message: String,
        /// A code for each step, if a transaction was cancelled.
        reasons: Vec<String>,
    },
    #[error("DynamoDB was not reached")]
    Unreached(#[from] ConnectorError),
    #[error("DynamoDB did not answer within {0:?}")]
    TimedOut(Duration),
    #[error("DynamoDB's answer cannot be read at column {0}")]
    Unreadable(usize),
    #[error("no request to DynamoDB can be made")]
    Unusable(#[source] BoxError),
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
    pub(super) fn of(response: &HttpResponse) -> Self {
        let body: Body =
            serde_json::from_slice(response.body().bytes().unwrap_or_default()).unwrap_or_default();
        // The protocol allows `namespace#Code:url`, in either place.
        let kind = body.kind.as_deref().or(response.headers().get("x-amzn-errortype")).unwrap_or_default();
        let code = kind.split(':').next().and_then(|name| name.rsplit('#').next()).unwrap_or_default();
        Self::Refused {
            status: response.status().as_u16(),
            code: code.into(),
            message: body.message.or(body.capitalised_message).unwrap_or_default(),
            reasons: body.reasons.into_iter().flatten().map(|it| it.code.unwrap_or_default()).collect(),
        }
    }

    /// The parser's own message could quote an item.
    pub(super) fn unreadable(error: serde_json::Error) -> Self {
        Self::Unreadable(error.column())
    }

    pub(super) fn unusable(error: impl Into<BoxError>) -> Self {
        Self::Unusable(error.into())
    }

    /// Such as `ConditionalCheckFailedException`. It is empty unless DynamoDB gave one.
    pub fn code(&self) -> &str {
        if let Self::Refused { code, .. } = self { code } else { "" }
    }

    /// The first step of a cancelled transaction that has this `reason`.
    pub fn step_with(&self, reason: &str) -> Option<usize> {
        let Self::Refused { reasons, .. } = self else { return None };
        reasons.iter().position(|code| code == reason)
    }

    pub(super) fn may_pass(&self) -> bool {
        match self {
            Self::Refused { status: 500 | 502..=504, .. } | Self::TimedOut(_) => true,
            Self::Refused { code, .. } => THROTTLES.contains(&&**code) || PASSING.contains(&&**code),
            Self::Unreached(error) => error.is_io() || error.is_timeout(),
            Self::Unreadable(_) | Self::Unusable(_) => false,
        }
    }
}

impl From<Failure> for Error {
    fn from(failure: Failure) -> Self {
        if THROTTLES.contains(&failure.code()) { Fault::Throttle } else { Fault::Store }.caused_by(failure)
    }
}
