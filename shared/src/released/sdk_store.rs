//! A store on a client that the caller has configured. The store's requests are JSON already, so they pass through the
//! client as they are, and get its credentials, endpoint, retries and timeouts.

use std::sync::{Arc, Mutex, PoisonError};

use aws_smithy_runtime_api::{
    box_error::BoxError,
    client::{
        http::{HttpConnector, HttpConnectorFuture},
        interceptors::{
            Intercept,
            context::{AfterDeserializationInterceptorContextRef, BeforeTransmitInterceptorContextMut},
        },
        orchestrator::{HttpRequest, HttpResponse},
        result::{ConnectorError, SdkError},
        runtime_components::RuntimeComponents,
    },
};
use aws_smithy_types::{body::SdkBody, config_bag::ConfigBag};

use crate::platform::{aws::dynamodb, store::Store};

const TARGET: &str = "x-amz-target";

impl Store {
    /// The store in the table called `name`.
    pub fn new(client: aws_sdk_dynamodb::Client, name: &str) -> Self {
        Self::with_client(dynamodb::Client::through(Sdk(client)), name)
    }
}

#[derive(Debug)]
struct Sdk(aws_sdk_dynamodb::Client);

/// Puts the store's request in the place of the SDK's, and keeps the answer.
#[derive(Debug)]
struct Exchange {
    request: HttpRequest,
    answer: Arc<Mutex<Option<SdkBody>>>,
}

impl HttpConnector for Sdk {
    fn call(&self, request: HttpRequest) -> HttpConnectorFuture {
        let answer = Arc::new(Mutex::new(None));
        // Any operation that needs no input would carry it.
        let call = self.0.list_tables().customize().interceptor(Exchange { request, answer: answer.clone() });
        HttpConnectorFuture::new(async move {
            match call.send().await {
                Ok(_) => {
                    let body = answer.lock().unwrap_or_else(PoisonError::into_inner).take();
                    Ok(HttpResponse::new(http::StatusCode::OK.into(), body.unwrap_or_else(SdkBody::empty)))
                }
                Err(SdkError::ServiceError(refusal)) => Ok(refusal.into_raw()),
                Err(error) => Err(ConnectorError::other(error.into(), None)),
            }
        })
    }
}

impl Intercept for Exchange {
    fn name(&self) -> &'static str {
        "hookwell"
    }

    fn modify_before_retry_loop(
        &self,
        context: &mut BeforeTransmitInterceptorContextMut<'_>,
        _: &RuntimeComponents,
        _: &mut ConfigBag,
    ) -> Result<(), BoxError> {
        let (target, body) = (self.request.headers().get(TARGET), self.request.body().bytes());
        let (target, body) = target.zip(body).ok_or("the request is not the store's")?;
        let request = context.request_mut();
        request.headers_mut().insert(TARGET, target.to_owned());
        request.headers_mut().insert("content-length", body.len().to_string());
        *request.body_mut() = body.into();
        Ok(())
    }

    fn read_after_deserialization(
        &self,
        context: &AfterDeserializationInterceptorContextRef<'_>,
        _: &RuntimeComponents,
        _: &mut ConfigBag,
    ) -> Result<(), BoxError> {
        *self.answer.lock().unwrap_or_else(PoisonError::into_inner) = context.response().body().try_clone();
        Ok(())
    }
}
