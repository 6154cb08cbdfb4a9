//! OAuth2's client credentials grant (RFC 6749, section 4.4).

use base64::{Engine, engine::general_purpose::STANDARD};
use hookwell_shared::rules::{
    model::{Auth, ClientAuth, Failure, FailureKind},
    secret::{MASK, Secret},
};
use serde_json::{Map, Value};
use tokio::time::timeout_at;
use url::form_urlencoded;

use super::{Address, Channel, NotSent, Post, Sender, response::Response, tokens::Token};

/// The life of a token whose server does not say. One that ends sooner is renewed on the 401.
const DEFAULT_LIFE: i64 = 15 * 60;
const LONGEST_LIFE: i64 = 24 * 3_600;
/// A token is renewed this many seconds early, or a quarter of its life if that is less.
const MARGIN: i64 = 60;
const CHARS_QUOTED: usize = 300;
/// All that is read: an answer can hold several long tokens.
const ANSWER_BYTES_KEPT: usize = super::response::MAX_BODY_BYTES as usize;

impl Sender {
    /// A current token other than the `refused` one.
    pub(super) async fn token(
        &self,
        auth: &Auth,
        post: &Post<'_>,
        channel: &Channel<'_>,
        refused: Option<&String>,
    ) -> Result<String, NotSent> {
        let key = post.credentials_key();
        let token = self.tokens.get(&key, post.sent_at, refused, self.fetch_token(auth, post, channel));
        timeout_at(channel.deadline(), token)
            .await
            .unwrap_or_else(|_| Err(no_token("did not answer in time.")))
    }

    async fn fetch_token(
        &self,
        auth: &Auth,
        post: &Post<'_>,
        channel: &Channel<'_>,
    ) -> Result<Token<String>, NotSent> {
        let secret = post.secrets.client_secret.as_ref().map_or("", Secret::expose);
        let basic = STANDARD.encode(format!("{}:{}", encode(&auth.client_id), encode(secret)));
        let mut headers = vec![
            ("Content-Type".into(), "application/x-www-form-urlencoded".into()),
            ("Accept".into(), "application/json".into()),
        ];
        if auth.client_auth == ClientAuth::Basic {
            headers.push(("Authorization".into(), format!("Basic {basic}")));
        }
        let address =
            Address { url: &auth.token_url, password: None, pass: None, body_bytes_kept: ANSWER_BYTES_KEPT };
        let exchange = self.request(channel, address, headers, &form(auth, secret)).await?;
        let response = exchange
            .response
            .map_err(|failure| no_token(&format!("could not be asked. {}", failure.message)))?;
        // Error pages quote the request.
        let hide = |text: String| {
            [&basic, &encode(secret), &in_form(secret), secret]
                .iter()
                .fold(text, |text, it| text.replace(it, MASK))
        };
        let (value, life) = read_token(&response, hide).map_err(|problem| no_token(&problem))?;
        Ok(Token { bytes: value.len(), value, until: post.sent_at.plus(life - MARGIN.min(life / 4)) })
    }
}

/// Some servers leave a `+` alone, while all read `%20` as a space.
fn encode(text: &str) -> String {
    in_form(text).replace('+', "%20")
}

fn in_form(text: &str) -> String {
    form_urlencoded::byte_serialize(text.as_bytes()).collect()
}

fn form(auth: &Auth, secret: &str) -> String {
    let in_body = |value| Some(value).filter(|_| auth.client_auth == ClientAuth::Body);
    let fields = [
        ("grant_type", Some("client_credentials")),
        ("scope", auth.scope.as_deref()),
        ("audience", auth.audience.as_deref()),
        ("client_id", in_body(auth.client_id.as_str())),
        ("client_secret", in_body(secret)),
    ];
    let given = fields.into_iter().filter_map(|(name, value)| Some((name, value?)));
    form_urlencoded::Serializer::new(String::new()).extend_pairs(given).finish()
}

/// The token and its life in seconds, or what the server did instead.
fn read_token(response: &Response, hide: impl Fn(String) -> String) -> Result<(String, i64), String> {
    let body = String::from_utf8_lossy(&response.body);
    let body = body.trim_start_matches('\u{feff}').trim();
    let fields: Map<String, Value> = serde_json::from_str(body).unwrap_or_else(|_| {
        form_urlencoded::parse(body.as_bytes()).map(|(name, value)| (name.into(), value.into())).collect()
    });
    let text = |name: &str| fields.get(name).and_then(Value::as_str);
    let status = response.status.unwrap_or_default();
    let is_success = (200..300).contains(&status);
    let Some(token) = text("access_token").filter(|token| is_success && !token.is_empty()) else {
        let said = match (text("error"), text("error_description")) {
            (Some(error), Some(description)) => format!("{error}: {description}"),
            (Some(error), None) => error.into(),
            // Such a body may hold a token under another name.
            (None, _) if is_success => {
                return Err(format!("answered {status} without an `access_token`. Check the URL."));
            }
            (None, _) => body.into(),
        };
        let said: String = hide(said).chars().take(CHARS_QUOTED).collect();
        return Err(format!(
            "answered {status} {said:?}. Check the client's id, secret, scope and `client_auth`."
        ));
    };
    if !text("token_type").is_none_or(|kind| kind.eq_ignore_ascii_case("bearer")) {
        return Err("gave a token that is not of the type Bearer.".into());
    }
    if !token.bytes().all(|byte| byte.is_ascii_graphic()) {
        return Err("gave a token that a header cannot carry.".into());
    }
    let life = fields
        .get("expires_in")
        .and_then(|life| life.as_f64().or_else(|| life.as_str()?.trim().parse().ok()));
    Ok((
        token.into(),
        life.filter(|life| *life >= 1.0).map_or(DEFAULT_LIFE, |life| (life as i64).min(LONGEST_LIFE)),
    ))
}

fn no_token(problem: &str) -> NotSent {
    NotSent::Failed(Failure { kind: FailureKind::Auth, message: format!("The OAuth2 token URL {problem}") })
}
