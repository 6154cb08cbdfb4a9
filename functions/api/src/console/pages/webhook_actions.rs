//! The buttons on a webhook's page and row.

use axum::{
    extract::Path,
    response::{IntoResponse, Redirect},
};
use hookwell_shared::{
    operations::{
        access::Delete,
        webhooks::{
            self, RecoverRange, RotateInput, TestInput, WebhookInput, delete_webhook, get_secret,
            get_webhook_or_ended_callback, recover_webhook, retry_webhook, test_webhook, update_webhook,
        },
    },
    rules::time::{HOUR, Time},
};
use maud::html;

use crate::console::{
    error_page::PageResult,
    layout::Section,
    links::{WEBHOOKS, webhook_path},
    session::{PostedForm, Session},
    widgets::{post_form, title},
};

pub async fn confirm_delete(session: Session, Path(id): Path<String>) -> PageResult {
    session.caller.permit::<Delete>()?;
    let webhook = get_webhook_or_ended_callback(&session.caller.permit()?, id.parse()?).await?;
    let path = webhook_path(&webhook.id);
    let content = html! {
        div.card.narrow {
            h1 { "Delete " (title(&webhook)) "?" }
            div.url { (webhook.url) }
            p { "It gets no more events, and its pending deliveries are cancelled. This cannot be undone; to pause it, disable it instead." }
            (post_form(&session, &format!("{path}/delete"), &html! { button.destroy { "Delete webhook" } a.button href=(session.link(&path)) { "Cancel" } }))
        }
    };
    Ok(session.page(Section::Webhooks, "Delete webhook", &content))
}

pub async fn delete(Path(id): Path<String>, PostedForm(session, _): PostedForm) -> PageResult {
    delete_webhook(&session.caller.permit()?, id.parse()?).await?;
    session.done(WEBHOOKS, "The webhook was deleted.", None)
}

pub async fn set_enabled(Path(id): Path<String>, PostedForm(session, form): PostedForm) -> PageResult {
    let input = WebhookInput { enabled: Some(form.text("enabled") == "true"), ..WebhookInput::default() };
    let webhook = update_webhook(&session.caller.permit()?, id.parse()?, input).await?;
    let back = if form.text("from_list").is_empty() { webhook_path(&webhook.id) } else { WEBHOOKS.into() };
    session.done(
        &back,
        &format!("{} is {}.", title(&webhook), if webhook.enabled { "enabled" } else { "disabled" }),
        None,
    )
}

pub async fn send_test(Path(id): Path<String>, PostedForm(session, form): PostedForm) -> PageResult {
    let input = TestInput { event_type: form.filled("type") };
    let delivery = test_webhook(&session.caller.permit()?, id.parse()?, input).await?.summary;
    Ok(Redirect::to(&session.link_with(webhook_path(&delivery.webhook_id), &[("test", &delivery.id)]))
        .into_response())
}

pub async fn reveal_secret(Path(id): Path<String>, PostedForm(session, _): PostedForm) -> PageResult {
    let secret = get_secret(&session.caller.permit()?, id.parse()?).await?.secret;
    session.done(&webhook_path(id.trim()), "The signing secret:", secret)
}

pub async fn rotate_secret(Path(id): Path<String>, PostedForm(session, form): PostedForm) -> PageResult {
    let input = RotateInput { secret: None, overlap_seconds: form.text("overlap_seconds").parse().ok() };
    let rotated = webhooks::rotate_secret(&session.caller.permit()?, id.parse()?, input).await?;
    let what = if rotated.public_key.is_some() { "public key" } else { "signing secret" };
    let shown = rotated.secret.or(rotated.public_key.map(Into::into));
    session.done(&webhook_path(id.trim()), &format!("Copy the new {what} to your receiver now."), shown)
}

pub async fn recover(Path(id): Path<String>, PostedForm(session, form): PostedForm) -> PageResult {
    let now = session.caller.now();
    let since = form.text("hours").parse::<u16>().map_or(Time(0), |hours| now.plus(-i64::from(hours) * HOUR));
    begin_recovery(&session, &id, since, false).await
}

pub async fn send_all(Path(id): Path<String>, PostedForm(session, _): PostedForm) -> PageResult {
    let permit = session.caller.permit()?;
    if !get_webhook_or_ended_callback(&session.caller.permit()?, id.parse()?).await?.enabled {
        update_webhook(&permit, id.parse()?, WebhookInput { enabled: Some(true), ..WebhookInput::default() })
            .await?;
    }
    begin_recovery(&session, &id, Time(0), true).await
}

async fn begin_recovery(session: &Session, id: &str, since: Time, include_pending: bool) -> PageResult {
    let range =
        RecoverRange { since: since.to_string(), until: None, include_pending: Some(include_pending) };
    let begun = recover_webhook(&session.caller.permit()?, id.parse()?, range).await?;
    // Progress counts everything that is undelivered, so it is shown only when all of that is being sent.
    let sending = if include_pending { begun.sending.to_string() } else { String::new() };
    let location =
        session.link_with(webhook_path(id.trim()), &[("sending", &sending), ("started", &begun.started_at)]);
    session.done_at(&location, &begun.message, None)
}

pub async fn retry(Path(id): Path<String>, PostedForm(session, _): PostedForm) -> PageResult {
    let started = session.caller.now().to_string();
    retry_webhook(&session.caller.permit()?, id.parse()?).await?;
    let location = session.link_with(webhook_path(id.trim()), &[("started", &started)]);
    session.done_at(
        &location,
        "Trying a few of the pending deliveries now. The rest follow if those succeed.",
        None,
    )
}
