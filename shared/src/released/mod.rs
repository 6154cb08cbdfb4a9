//! The paths that releases offer, and what they offer that Hookwell itself no longer uses.
//!
//! Nothing in the layers imports from here. Add to it when a public item moves or is superseded.

#![allow(deprecated)]

mod breaker;
mod credentials;
mod pace;
mod pace_store;
mod sdk_store;
mod service_methods;

#[doc(inline)]
pub use crate::{
    operations::pipeline::retention,
    platform::{aws, keyring, metrics, service, settings, store, tls},
    rules::{error, filter, guard, headers, ids, input, profile, raw_json, subscription},
};

/// Profiles and event schemas.
pub mod catalogue {
    pub use crate::{
        platform::cache::DefinitionCache as Catalogue,
        rules::schema::{check_against, compile_schema},
    };
}

/// Its functions are methods of [`Service`](crate::Service).
pub mod delivery_log {}

/// Its functions are methods of [`Service`](crate::Service).
pub mod erase {}

/// What Hookwell stores, and the pure rules by which it changes.
pub mod model {
    pub use super::{
        credentials::Credentials,
        pace::{Pace, Slot},
    };
    pub use crate::rules::model::*;
}

/// Accepting events.
pub mod publish {
    pub use crate::operations::pipeline::publish::Accepted;
}

/// The delivery queue, and what it carries.
pub mod queue {
    pub use crate::{
        platform::queue::{sending::Queue, *},
        rules::model::{AttemptTask, EraseTask, MAX_DELAY, RecoverTask, Task},
    };
}

/// Instants, and a clock that tests can set.
pub mod time {
    pub use crate::{platform::clock::*, rules::time::*};
}
