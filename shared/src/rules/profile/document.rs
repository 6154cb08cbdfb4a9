//! A whole profile as JSON holds it: the definition, and the settings for which that offered struct has no field.

use std::ops::Deref;

use serde::{Deserialize, Deserializer, Serialize, Serializer, de};
use serde_json::value::RawValue;

use super::{Definition, retry::WrittenPolicy};
use crate::{
    Result,
    rules::{input, raw_json},
};

#[derive(Debug, Clone)]
pub struct Document {
    pub definition: Definition,
    /// `retry.exact`.
    pub is_exact: bool,
}

impl Document {
    /// Reads what a user wrote. If it leaves `retry.exact` out, as an older program would, `was_exact` stays.
    pub fn parse(json: &RawValue, was_exact: bool) -> Result<Self> {
        let definition = input::parse(json.get().as_bytes())?;
        Ok(Self { definition, is_exact: exact_in(json).unwrap_or(was_exact) })
    }

    /// With the fields that only replies have set to these values.
    pub fn labelled(mut self, name: Option<&str>, built_in: Option<bool>) -> Self {
        (self.definition.name, self.definition.built_in) = (name.map(Into::into), built_in);
        self
    }
}

fn exact_in(json: &RawValue) -> Option<bool> {
    Some(raw_json::member(raw_json::member(json, "retry")?, "exact")?.get() == "true")
}

impl Deref for Document {
    type Target = Definition;
    fn deref(&self) -> &Definition {
        &self.definition
    }
}

impl Serialize for Document {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let json = raw_json::to_raw(&self.definition);
        let retry = raw_json::to_raw(&WrittenPolicy::new(self.retry.clone(), self.is_exact));
        let members = raw_json::members(&json);
        serializer.collect_map(
            members
                .iter()
                .map(|member| (&member.name, if member.name == "retry" { &retry } else { member.value })),
        )
    }
}

impl<'de> Deserialize<'de> for Document {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let json = Box::<RawValue>::deserialize(deserializer)?;
        let definition = serde_json::from_str(json.get()).map_err(de::Error::custom)?;
        Ok(Self { definition, is_exact: exact_in(&json) == Some(true) })
    }
}
