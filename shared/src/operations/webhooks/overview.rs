//! Every tenant's webhooks that need attention.

use futures_util::future::try_join_all;
use serde::Serialize;
use utoipa::ToSchema;

use super::{FlowState, Undelivered, WebhookView, undelivered};
use crate::{
    Result, Service,
    operations::{
        access::{Permit, ViewAll},
        list::{self, List, Paging},
    },
    platform::store::{Listed, LogRange, needs_attention},
};

/// Each can count a backlog of a thousand entries.
const AT_ONCE: usize = 10;
/// Fewer than on a webhook's own page, because this counts for a whole page of webhooks.
const DELIVERIES_COUNTED: usize = 50;

/// A webhook that is failing, partly failing, slowed, held or was disabled by Hookwell.
#[derive(Serialize, ToSchema)]
pub struct Troubled {
    pub tenant: String,
    #[serde(flatten)]
    pub webhook: WebhookView,
    /// Among its newest 50 deliveries.
    pub undelivered: Undelivered,
}

pub async fn overview(permit: &Permit<ViewAll>, query: Paging) -> Result<List<Troubled>> {
    let cursor = list::cursor(query.cursor, |text| {
        text.len() <= 40 && text.bytes().all(|byte| byte.is_ascii_hexdigit())
    })?;
    let page = permit.service.store.needing_attention(cursor, list::limit(query.limit.as_deref())?).await?;
    let mut data = Vec::new();
    for some in page.items.chunks(AT_ONCE) {
        data.extend(
            try_join_all(some.iter().map(|listed| look_at(&permit.service, listed)))
                .await?
                .into_iter()
                .flatten(),
        );
    }
    Ok(List { data, next_cursor: page.next })
}

async fn look_at(service: &Service, Listed { tenant, webhook }: &Listed) -> Result<Option<Troubled>> {
    let (Some(mut found), now) = (service.store.webhook(tenant, webhook).await?, service.clock.now()) else {
        return Ok(None);
    };
    // A slowdown lapses without a write, and an edit ends a failure without one. Their entries go here.
    if !needs_attention(&found.webhook, &found.health, now) {
        return service.store.revise_health_at(&found.webhook, &mut found.health, now).await.map(|_| None);
    }
    let was_disabled = found.webhook.was_disabled_by_hookwell();
    let (id, webhook) = (webhook.clone(), WebhookView::of(service, found).await?);
    let is_troubled = was_disabled
        || webhook.failing_since.is_some()
        || !webhook.failing_types.is_empty()
        || webhook.flow.state != FlowState::Flowing;
    if !is_troubled {
        return Ok(None);
    }
    let newest = undelivered::newest(service, tenant, id, LogRange::default(), DELIVERIES_COUNTED).await?;
    let undelivered = Undelivered::among(newest, None, now);
    Ok(Some(Troubled { tenant: tenant.to_string(), webhook, undelivered }))
}
