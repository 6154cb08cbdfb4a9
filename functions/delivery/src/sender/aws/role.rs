//! Assumes a customer's role, once it is known that no other tenant could.

use aws_sdk_sts::{config::Credentials, error::ProvideErrorMetadata};
use hookwell_shared::rules::{
    error::Fault,
    ids,
    model::{Destination, Failure, FailureKind},
};

use super::{Destinations, client};
use crate::sender::{NotSent, Post, tokens::Token};

/// The shortest that STS allows.
const SESSION_SECONDS: i32 = 900;
const RENEWED_AFTER: i64 = 780;
const HOW_TO_TRUST: &str =
    "Give it the trust policy that the webhook's form shows, as does GET /v1/destinations/aws.";

pub(super) type Session = Credentials;

impl Destinations {
    pub(super) async fn open_session(
        &self,
        destination: &Destination,
        post: &Post<'_>,
    ) -> Result<Token<Session>, NotSent> {
        let role = destination.role_arn();
        let Some(session) = self.assume(role, post.webhook.external_id.clone()).await? else {
            return Err(denied(format!(
                "The role {role} cannot be assumed. Check that it exists. {HOW_TO_TRUST}"
            )));
        };
        // Any tenant can type any role's name. Only the external id shows that the role is this tenant's.
        let (without, with_another) =
            tokio::try_join!(self.assume(role, None), self.assume(role, Some(ids::random_hex())))?;
        if without.or(with_another).is_some() {
            let problem = "can be assumed without this tenant's external id, so it is not used";
            return Err(denied(format!("The role {role} {problem}. {HOW_TO_TRUST}")));
        }
        if let Destination::Eventbridge { .. } = destination {
            self.require_bus(destination, &session).await?;
        }
        Ok(Token {
            bytes: session.session_token().map_or(0, str::len),
            value: session,
            until: post.sent_at.plus(RENEWED_AFTER),
        })
    }

    /// `None` if STS denies it. Any other error is about Hookwell's own account.
    async fn assume(&self, role: &str, external_id: Option<String>) -> Result<Option<Session>, NotSent> {
        let sts = client!(aws_sdk_sts, self.aws, self.aws.region, self.aws.credentials);
        let request = sts
            .assume_role()
            .role_arn(role)
            .role_session_name("hookwell")
            .duration_seconds(SESSION_SECONDS)
            .set_external_id(external_id);
        let given = match Box::pin(request.send()).await {
            Ok(reply) => {
                reply.credentials.ok_or_else(|| Fault::Sts.caused_by("its answer has no credentials"))?
            }
            Err(error) if matches!(error.code(), Some("AccessDenied" | "ValidationError")) => {
                return Ok(None);
            }
            Err(error) if error.code() == Some("RegionDisabledException") => {
                let region = &self.aws.region;
                return Err(denied(format!(
                    "The role {role} cannot be assumed. Activate STS in {region} for its account."
                )));
            }
            Err(error) => return Err(Fault::Sts.caused_by(error).into()),
        };
        Ok(Some(Credentials::new(
            given.access_key_id,
            given.secret_access_key,
            Some(given.session_token),
            None,
            "role",
        )))
    }
}

fn denied(message: String) -> NotSent {
    NotSent::Failed(Failure { kind: FailureKind::AccessDenied, message })
}
