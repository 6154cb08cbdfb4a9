//! Takes credentials out of what is logged. Error pages quote the request, and `view` can read the log.

use hookwell_shared::rules::{
    model::Secrets,
    profile::Profile,
    secret::{MASK, Secret},
};
use url::{Position, Url};

use crate::sender::Answer;

/// Shorter values, such as `production`, are more likely to be plain words than credentials.
const SHORTEST: usize = 12;
const CREDENTIAL_HEADERS: [&str; 3] = ["authorization", "cookie", "set-cookie"];

/// More than the log keeps of a header, so the rest need not be searched.
const VALUE_BYTES_READ: usize = 1_024;

pub(super) fn redact(answer: &mut Answer, secrets: &Secrets, profile: &Profile) {
    let is_private = |name: &str| {
        let is_named = |other: &str| other.eq_ignore_ascii_case(name);
        CREDENTIAL_HEADERS.into_iter().any(is_named)
            || secrets.headers.keys().any(|custom| is_named(custom))
            || profile.definition.private_headers().any(is_named)
    };
    for (name, value) in &mut answer.response_headers {
        *value = if is_private(name) { MASK } else { &value[..value.floor_char_boundary(VALUE_BYTES_READ)] }
            .into();
    }
    let sent = answer.request_headers.iter_mut().filter(|(name, _)| is_private(name));
    let values: Vec<_> = sent.map(|(_, value)| std::mem::replace(value, MASK.into())).collect();
    let url = secrets.url.as_ref().and_then(|url| Url::parse(url.expose()).ok());
    let after_host = url.iter().flat_map(|url| url[Position::BeforePath..].split(['/', '?', '&', '=']));
    // Word by word, so that a token is found without its `Bearer`.
    let words = values.iter().flat_map(|value| value.split_whitespace());
    let credentials = words.chain(after_host).chain(secrets.url_password.as_ref().map(Secret::expose));

    for credential in credentials.filter(|credential| credential.len() >= SHORTEST) {
        let of_headers = answer.response_headers.iter_mut().map(|(_, value)| value);
        let message = answer.failure.as_mut().map(|failure| &mut failure.message);
        for text in answer.body.iter_mut().chain(message).chain(of_headers) {
            mask(text, credential);
        }
    }
}

/// Masks as much of the credential as follows its start, because the text may have been cut in the middle of it.
fn mask(text: &mut String, credential: &str) {
    let start = &credential[..credential.ceil_char_boundary(SHORTEST)];
    let mut from = 0;
    while let Some(at) = text[from..].find(start).map(|at| from + at) {
        let same = text[at..].chars().zip(credential.chars()).take_while(|(a, b)| a == b);
        text.replace_range(at..at + same.map(|(each, _)| each.len_utf8()).sum::<usize>(), MASK);
        from = at + MASK.len();
    }
}
