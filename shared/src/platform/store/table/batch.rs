//! Reads and unconditional writes of many items.

use std::collections::{HashMap, HashSet};

use futures_util::future::{join_all, try_join_all};
use serde::{Deserialize, Serialize};

use super::{TRIES, Table, back_off};
use crate::{
    Error, Result,
    platform::store::{
        item::{Attributes, Item},
        keys::Key,
    },
    rules::error::Fault,
};

/// Calls of one operation that run side by side.
const CALLS_AT_ONCE: usize = 8;

/// A batch can name several tables, and so can its reply. Here there is only ever one.
type ByTable<T> = Option<HashMap<String, T>>;

#[derive(Serialize)]
#[serde(rename_all = "PascalCase")]
struct Batch<'a, T> {
    request_items: HashMap<&'a str, T>,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "PascalCase")]
struct Wanted {
    keys: Vec<Attributes>,
    #[serde(skip_deserializing)]
    consistent_read: bool,
}

#[derive(Deserialize)]
#[serde(rename_all = "PascalCase")]
struct Got {
    responses: ByTable<Vec<Item>>,
    unprocessed_keys: ByTable<Wanted>,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all_fields = "PascalCase")]
enum WriteRequest {
    PutRequest { item: Item },
    DeleteRequest { key: Attributes },
}

#[derive(Deserialize)]
#[serde(rename_all = "PascalCase")]
struct Written {
    unprocessed_items: ByTable<Vec<WriteRequest>>,
}

impl Table {
    pub async fn get_all(&self, keys: Vec<Key>) -> Result<HashMap<Key, Item>> {
        // DynamoDB refuses a batch that names a key twice.
        let keys: Vec<_> = keys.into_iter().collect::<HashSet<_>>().into_iter().collect();
        let mut found = HashMap::new();
        for wave in keys.chunks(100 * CALLS_AT_ONCE) {
            let items = try_join_all(wave.chunks(100).map(|keys| self.get_batch(keys, true))).await?;
            found.extend(items.into_iter().flatten().map(|item| (item.key(), item)));
        }
        Ok(found)
    }

    /// Up to 100 items, eventually consistent.
    pub async fn get_lagging(&self, keys: &[Key]) -> Result<Vec<Item>> {
        self.get_batch(keys, false).await
    }

    async fn get_batch(&self, keys: &[Key], is_consistent: bool) -> Result<Vec<Item>> {
        let mut keys: Vec<Attributes> = keys.iter().cloned().map(Key::into).collect();
        let mut items = Vec::new();
        for tried in 0..TRIES {
            back_off(tried).await;
            let wanted = Wanted { keys, consistent_read: is_consistent };
            let reply: Got = self.client.call("BatchGetItem", self.batch_of(wanted)).await?;
            items.extend(reply.responses.into_iter().flatten().flat_map(|(_, items)| items));
            keys = reply.unprocessed_keys.into_iter().flatten().flat_map(|(_, rest)| rest.keys).collect();
            if keys.is_empty() {
                return Ok(items);
            }
        }
        Err(Fault::Throttle.caused_by("a batch read stayed unprocessed"))
    }

    /// Puts items without conditions. Gives the keys that may not have been written.
    pub async fn put_all(&self, items: Vec<Item>) -> HashMap<Key, Error> {
        let put = |item: Item| (item.key(), WriteRequest::PutRequest { item });
        self.write_all(items.into_iter().map(put).collect()).await
    }

    pub async fn delete_all(&self, keys: Vec<Key>) -> Result<()> {
        let delete = |key: Key| (key.clone(), WriteRequest::DeleteRequest { key: key.into() });
        first_error(self.write_all(keys.into_iter().map(delete).collect()).await)
    }

    /// The order stays, so that a call that fails takes one event's entries with it and not a few of each.
    async fn write_all(&self, mut writes: Vec<(Key, WriteRequest)>) -> HashMap<Key, Error> {
        let mut seen = HashSet::new();
        writes.retain(|(key, _)| seen.insert(key.clone()));
        let mut failures = HashMap::new();
        for wave in writes.chunks(25 * CALLS_AT_ONCE) {
            let results = join_all(wave.chunks(25).map(|batch| self.write_batch(batch))).await;
            for (batch, result) in wave.chunks(25).zip(results) {
                if let Err(error) = result {
                    failures.extend(batch.iter().map(|(key, _)| (key.clone(), error.clone())));
                }
            }
        }
        failures
    }

    async fn write_batch(&self, batch: &[(Key, WriteRequest)]) -> Result<()> {
        let mut rest = Vec::new();
        for tried in 0..TRIES {
            back_off(tried).await;
            let writes: Vec<_> = if tried == 0 {
                batch.iter().map(|(_, write)| write).collect()
            } else {
                rest.iter().collect()
            };
            let reply: Written = self.client.call("BatchWriteItem", self.batch_of(writes)).await?;
            rest = reply.unprocessed_items.into_iter().flatten().flat_map(|(_, rest)| rest).collect();
            if rest.is_empty() {
                return Ok(());
            }
        }
        Err(Fault::Throttle.caused_by("a batch write stayed unprocessed"))
    }

    fn batch_of<T>(&self, entries: T) -> Batch<'_, T> {
        Batch { request_items: [(self.name.as_str(), entries)].into() }
    }
}

pub fn first_error(failures: HashMap<Key, Error>) -> Result<()> {
    failures.into_values().next().map_or(Ok(()), Err)
}
