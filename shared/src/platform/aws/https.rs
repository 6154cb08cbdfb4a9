//! The connections to AWS, which all of its clients share.

use std::{error::Error, time::Duration};

use aws_smithy_runtime_api::client::{
    http::{HttpConnector, HttpConnectorFuture},
    orchestrator::{HttpRequest, HttpResponse},
    result::ConnectorError,
};
use aws_smithy_types::body::SdkBody;
use http_body_util::BodyExt;
use hyper_rustls::HttpsConnector;
use hyper_util::{
    client::legacy::{Client, connect},
    rt::{TokioExecutor, TokioTimer},
};

use crate::{Result, platform::tls};

const IDLE_LIFE: Duration = Duration::from_secs(30);
/// Probes keep a NAT gateway from forgetting a connection, and find one that it has reset.
const KEEPALIVE: Duration = Duration::from_secs(15);

#[derive(Debug, Clone)]
pub(super) struct Https(Client<HttpsConnector<connect::HttpConnector>, SdkBody>);

impl Https {
    pub fn new(extra_ca_pem: Option<&str>) -> Result<Self> {
        let mut tcp = connect::HttpConnector::new();
        tcp.enforce_http(false);
        tcp.set_nodelay(true);
        tcp.set_keepalive(Some(KEEPALIVE));
        tcp.set_keepalive_interval(Some(KEEPALIVE));
        tcp.set_keepalive_retries(Some(3));
        let connector = HttpsConnector::from((tcp, tls::client_config(extra_ca_pem)?));
        let mut client = Client::builder(TokioExecutor::new());
        Ok(Self(client.pool_timer(TokioTimer::new()).pool_idle_timeout(IDLE_LIFE).build(connector)))
    }

    async fn exchange(self, request: HttpRequest) -> Result<HttpResponse, Box<dyn Error + Send + Sync>> {
        let (head, body) = self.0.request(request.try_into_http1x()?).await?.into_parts();
        let body = SdkBody::from(body.collect().await?.to_bytes());
        Ok(http::Response::from_parts(head, body).try_into()?)
    }
}

impl HttpConnector for Https {
    fn call(&self, request: HttpRequest) -> HttpConnectorFuture {
        let exchange = self.clone().exchange(request);
        // I/O errors are the kind that the SDK retries.
        HttpConnectorFuture::new(async { exchange.await.map_err(ConnectorError::io) })
    }
}
