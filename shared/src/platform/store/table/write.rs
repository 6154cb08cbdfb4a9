//! Conditional writes, alone or in a transaction.

use aws_sdk_dynamodb::{
    error::{BuildError, ProvideErrorMetadata, SdkError},
    operation::transact_write_items::TransactWriteItemsError,
    types::{self, AttributeValue, TransactWriteItem},
};

use super::{TRIES, Table, back_off, failed, refused};
use crate::{
    Error, Result,
    platform::store::{
        item::{Attributes, Item, number},
        keys::Key,
    },
};

/// One write, with an optional condition.
pub struct Write {
    action: Action,
    condition: Option<&'static str>,
    values: Option<Attributes>,
}

enum Action {
    Put(Item),
    Update(Key, &'static str),
    Delete(Key),
}

pub const ABSENT: &str = "attribute_not_exists(pk)";
pub const PRESENT: &str = "attribute_exists(pk)";

impl Write {
    pub fn put(item: Item) -> Self {
        Self { action: Action::Put(item), condition: None, values: None }
    }

    pub fn update(key: Key, expression: &'static str) -> Self {
        Self { action: Action::Update(key, expression), condition: None, values: None }
    }

    pub fn delete(key: Key) -> Self {
        Self { action: Action::Delete(key), condition: None, values: None }
    }

    pub fn only_if(self, condition: &'static str) -> Self {
        Self { condition: Some(condition), ..self }
    }

    pub fn value(mut self, name: &str, value: AttributeValue) -> Self {
        self.values.get_or_insert_default().insert(name.into(), value);
        self
    }

    /// A put that holds only if the stored `rev` is the one before `revision`. Revisions start at 1.
    pub fn revise(item: Item, revision: u32) -> Self {
        let put = Self::put(item.with("rev", number(revision)));
        match revision {
            0 | 1 => put.only_if(ABSENT),
            _ => put.only_if("rev = :rev").value(":rev", number(revision - 1)),
        }
    }

    fn in_transaction(&self, table: &str) -> Result<TransactWriteItem, BuildError> {
        macro_rules! build {
            ($builder:expr) => {
                $builder
                    .table_name(table)
                    .set_condition_expression(self.condition.map(String::from))
                    .set_expression_attribute_values(self.values.clone())
                    .build()?
            };
        }
        let step = TransactWriteItem::builder();
        let step = match &self.action {
            Action::Put(item) => step.put(build!(types::Put::builder().set_item(Some(item.0.clone())))),
            Action::Update(key, expression) => step.update(build!(
                types::Update::builder().set_key(Some(key.clone().into())).update_expression(*expression)
            )),
            Action::Delete(key) => {
                step.delete(build!(types::Delete::builder().set_key(Some(key.clone().into()))))
            }
        };
        Ok(step.build())
    }
}

impl Table {
    /// Whether the condition held. False may also follow a write whose first reply was lost.
    pub async fn write(&self, write: Write) -> Result<bool> {
        macro_rules! send {
            ($builder:expr) => {{
                let request = $builder
                    .table_name(&self.name)
                    .set_condition_expression(write.condition.map(String::from))
                    .set_expression_attribute_values(write.values.clone());
                Box::pin(request.send())
                    .await
                    .map(drop)
                    .map_err(|error| (error.code().map(String::from), refused(error)))
            }};
        }
        for tried in 0..TRIES {
            back_off(tried).await;
            let sent = match &write.action {
                Action::Put(item) => send!(self.client.put_item().set_item(Some(item.0.clone()))),
                Action::Update(key, expression) => {
                    send!(
                        self.client
                            .update_item()
                            .set_key(Some(key.clone().into()))
                            .update_expression(*expression)
                    )
                }
                Action::Delete(key) => send!(self.client.delete_item().set_key(Some(key.clone().into()))),
            };
            let Err((code, error)) = sent else { return Ok(true) };
            match code.as_deref() {
                Some("ConditionalCheckFailedException") => return Ok(false),
                Some("TransactionConflictException") => {}
                _ => return Err(error),
            }
        }
        Err(Error::Store("a write kept meeting transactions".into()))
    }

    /// Makes all of the writes, or none and gives the index of one whose condition failed.
    pub async fn transact(&self, writes: &[Write]) -> Result<Option<usize>> {
        let steps = writes.iter().map(|write| write.in_transaction(&self.name));
        let steps = steps.collect::<Result<Vec<_>, _>>().map_err(failed)?;
        for tried in 0..TRIES {
            back_off(tried).await;
            let transaction = self.client.transact_write_items().set_transact_items(Some(steps.clone()));
            let Err(error) = Box::pin(transaction.send()).await else { return Ok(None) };
            let Some(TransactWriteItemsError::TransactionCanceledException(cancelled)) =
                SdkError::as_service_error(&error)
            else {
                return Err(refused(error));
            };
            let position =
                |code| cancelled.cancellation_reasons().iter().position(|reason| reason.code() == Some(code));
            if let Some(index) = position("ConditionalCheckFailed") {
                return Ok(Some(index));
            }
            if position("ValidationError").is_some() {
                return Err(failed(error));
            }
        }
        Err(Error::Store("a transaction kept being cancelled by conflicts or throttling".into()))
    }
}
