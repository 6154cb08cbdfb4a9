//! Signs a request to DynamoDB with Signature Version 4.

use std::time::SystemTime;

use aws_sdk_dynamodb::config::Credentials;
use aws_sigv4::{
    http_request::{self, SignableBody, SignableRequest, SigningSettings},
    sign::v4::SigningParams,
};
use aws_smithy_runtime_api::{box_error::BoxError, client::identity::Identity};
use aws_smithy_types::body::SdkBody;
use http::Request;

#[derive(Debug)]
pub(super) struct Signer {
    identity: Identity,
    region: String,
}

impl Signer {
    pub fn new(credentials: Credentials, region: String) -> Self {
        Self { identity: credentials.into(), region }
    }

    pub fn sign(&self, url: &str, request: &mut Request<SdkBody>) -> Result<(), BoxError> {
        let params = SigningParams::builder()
            .identity(&self.identity)
            .region(&self.region)
            .name("dynamodb")
            .time(SystemTime::now())
            .settings(SigningSettings::default())
            .build()?;
        let headers =
            request.headers().iter().map(|(name, value)| (name.as_str(), value.to_str().unwrap_or_default()));
        let body = SignableBody::Bytes(request.body().bytes().unwrap_or_default());
        let signable = SignableRequest::new(request.method().as_str(), url, headers, body)?;
        let (instructions, _) = http_request::sign(signable, &params.into())?.into_parts();
        instructions.apply_to_request_http1x(request);
        Ok(())
    }
}
