//! A request's message, from its path, its query and its body.
//!
//! Whatever does not fit is refused by name: a misspelt constraint must not be passed over.

use std::collections::BTreeMap;

use etalon_api::{json_name, word_of};
use etalon_runtime::client::Client;
use prost_reflect::{DynamicMessage, EnumDescriptor, FieldDescriptor, Kind, MessageDescriptor};
use prost_reflect::{Value as Field, prost::Message};
use serde_json::{Map, Value};
use tonic::Status;

use super::API;

/// In a path, this stands for a name that is given otherwise. Clients tidy `..` out of a path.
const ELSEWHERE: &str = "-";

#[derive(Default)]
pub(in crate::web) struct Input {
    parameters: BTreeMap<String, String>,
    body: Map<String, Value>,
}

impl Input {
    pub(in crate::web) fn from_query(query: Option<&str>) -> Result<Self, Status> {
        let mut input = Self::default();
        for (name, value) in form_urlencoded::parse(query.unwrap_or_default().as_bytes()) {
            if input.parameters.insert(name.to_string(), value.into()).is_some() {
                return Err(fault(&name, "it is given twice"));
            }
        }
        Ok(input)
    }

    pub(super) fn add_body(&mut self, body: &[u8]) -> Result<(), Status> {
        let body = body.strip_prefix("\u{feff}".as_bytes()).unwrap_or(body);
        if !body.trim_ascii().is_empty() {
            self.body = serde_json::from_slice(body).map_err(|why| fault("the body", why))?;
        }
        Ok(())
    }

    pub(super) fn add_from_path(&mut self, name: &str, value: &str) -> Result<(), Status> {
        match self.parameters.contains_key(name) || self.body.contains_key(name) {
            true if value != ELSEWHERE => return Err(fault(name, "it is in the path already")),
            true if self.parameters.get(name).is_some_and(String::is_empty) => {
                return Err(fault(name, "it is empty"));
            }
            true => {}
            false => drop(self.parameters.insert(name.into(), value.into())),
        }
        Ok(())
    }

    /// The one that the caller has given as a field, or else `header`.
    pub(super) fn request_id_or(&mut self, header: &str) -> String {
        self.body.retain(|name, value| name != "request_id" || !(value.is_null() || value == ""));
        self.parameters.retain(|name, value| name != "request_id" || !value.is_empty());
        match self.body.get("request_id") {
            Some(given) => given.as_str().unwrap_or_default().into(),
            None => self.parameters.entry("request_id".into()).or_insert(header.into()).clone(),
        }
    }

    /// Takes out a parameter that is no field of the message.
    pub(in crate::web) fn take(&mut self, name: &str) -> Option<String> {
        self.parameters.remove(name).filter(|it| !it.is_empty())
    }

    /// Pinned to the `replica`, if one is named.
    pub(in crate::web) fn client(&mut self, any: &Client) -> Client {
        self.take("replica").map_or_else(|| any.clone(), |name| any.pinned(&name))
    }

    /// As the message that the package calls `name`.
    pub(in crate::web) fn into_message<M: Message + Default>(
        self,
        name: &str,
    ) -> Result<M, Status> {
        let kind = API.get_message_by_name(&format!("etalon.v1.{name}"));
        self.read(&kind.ok_or_else(|| Status::internal(format!("there is no message {name}")))?)
    }

    pub(super) fn read<M: Message + Default>(
        mut self,
        kind: &MessageDescriptor,
    ) -> Result<M, Status> {
        for (name, text) in self.parameters {
            let found = parameters_of(kind).find(|(_, field)| json_name(field.name()) == name);
            let (outer, field) = found.ok_or_else(|| fault(&name, "there is no such parameter"))?;
            let is_text = matches!(field.kind(), Kind::String | Kind::Enum(_));
            let value =
                serde_json::from_str(&text).ok().filter(|it: &Value| !is_text && !it.is_null());
            let object = match outer {
                Some(outer) => {
                    self.body.entry(outer.name()).or_insert(Map::new().into()).as_object_mut()
                }
                None => Some(&mut self.body),
            };
            if object
                .is_none_or(|it| it.insert(name.clone(), value.unwrap_or(text.into())).is_some())
            {
                return Err(fault(&name, "it is given twice"));
            }
        }
        message(kind, &self.body, "")?
            .transcode_to()
            .map_err(|why| Status::internal(why.to_string()))
    }
}

/// The fields that a query can give: the plain ones, and those of a filter, which comes with them.
pub(super) fn parameters_of(
    kind: &MessageDescriptor,
) -> impl Iterator<Item = (Option<FieldDescriptor>, FieldDescriptor)> {
    let fields = kind.fields().flat_map(|field| match field.kind() {
        Kind::Message(inner) if field.name() == "filter" => {
            inner.fields().map(|it| (Some(field.clone()), it)).collect()
        }
        _ => vec![(None, field)],
    });
    fields.filter(|(_, it)| !it.is_list() && !matches!(it.kind(), Kind::Message(_) | Kind::Bytes))
}

/// Each value's number and word.
pub(super) fn words_of(kind: &EnumDescriptor) -> Vec<(i32, &'static str)> {
    kind.values().filter_map(|it| Some((it.number(), word_of(kind.name(), it.number())?))).collect()
}

fn message(
    kind: &MessageDescriptor,
    object: &Map<String, Value>,
    place: &str,
) -> Result<DynamicMessage, Status> {
    let mut message = DynamicMessage::new(kind.clone());
    for (name, value) in object {
        let place = &format!("{place}{}{name}", if place.is_empty() { "" } else { "." });
        let Some(field) = kind.fields().find(|it| json_name(it.name()) == name) else {
            let known = Vec::from_iter(kind.fields().map(|it| json_name(it.name()).to_owned()));
            return Err(fault(
                place,
                format_args!("there is no such field; there are: {}", known.join(", ")),
            ));
        };
        let value = match value {
            Value::Null => continue,
            Value::Array(items) if field.is_list() => {
                let item = |(index, item)| single(&field, item, &format!("{place}[{index}]"));
                Field::List(items.iter().enumerate().map(item).collect::<Result<_, _>>()?)
            }
            _ if field.is_list() => return Err(fault(place, "expected a list")),
            _ => single(&field, value, place)?,
        };
        let rival =
            field.containing_oneof().and_then(|it| it.fields().find(|it| message.has_field(it)));
        if let Some(rival) = rival {
            return Err(fault(place, format_args!("give it or {}, not both", rival.name())));
        }
        message.try_set_field(&field, value).map_err(|why| fault(place, why))?;
    }
    Ok(message)
}

fn single(field: &FieldDescriptor, value: &Value, place: &str) -> Result<Field, Status> {
    let expected = |what: &str| fault(place, format_args!("expected {what}"));
    let whole = |least: i128, most: i128| {
        // As in 100e9.
        let written = value.as_f64().filter(|it| it.fract() == 0.0).map(|it| it as i128);
        let number =
            value.as_u64().map(i128::from).or(written).filter(|it| (least..=most).contains(it));
        number.ok_or_else(|| expected(&format!("a whole number from {least} to {most}")))
    };
    Ok(match field.kind() {
        Kind::String => Field::String(value.as_str().ok_or_else(|| expected("a string"))?.into()),
        Kind::Bool => Field::Bool(value.as_bool().ok_or_else(|| expected("true or false"))?),
        Kind::Double => Field::F64(value.as_f64().ok_or_else(|| expected("a number"))?),
        Kind::Sint32 => Field::I32(whole(i32::MIN.into(), i32::MAX.into())? as i32),
        Kind::Uint32 => Field::U32(whole(0, u32::MAX.into())? as u32),
        Kind::Uint64 => Field::U64(whole(0, u64::MAX.into())? as u64),
        Kind::Enum(kind) => {
            let words = words_of(&kind);
            let listed = || Vec::from_iter(words.iter().map(|it| it.1)).join(", ");
            let found = words.iter().find(|(_, word)| value == word);
            Field::EnumNumber(found.ok_or_else(|| expected(&format!("one of {}", listed())))?.0)
        }
        Kind::Message(kind) => Field::Message(message(
            &kind,
            value.as_object().ok_or_else(|| expected("an object"))?,
            place,
        )?),
        _ => return Err(fault(place, "it cannot be given in JSON")),
    })
}

fn fault(place: &str, cause: impl std::fmt::Display) -> Status {
    Status::invalid_argument(format!("{place:.200}: {cause}"))
}

#[cfg(test)]
mod tests {
    use etalon_api::v1::{CreateLspRequest, Demand, Disjointness, ListLspsRequest, LspState};

    use super::*;

    fn creation(query: &str, body: &str) -> Result<CreateLspRequest, String> {
        let read = Input::from_query(Some(query)).and_then(|mut input| {
            input.add_body(body.as_bytes())?;
            input.into_message("CreateLspRequest")
        });
        read.map_err(|why| why.message().into())
    }

    #[test]
    fn every_value_of_every_enum_has_a_word() {
        for kind in API.all_enums().filter(|it| it.package_name() == "etalon.v1") {
            assert_eq!(words_of(&kind).len(), kind.values().len(), "{}", kind.name());
        }
    }

    #[test]
    fn fields_come_from_the_query_and_the_body() {
        let asked = creation(
            "name=7&colour=7",
            r#"{"from": "A", "protect": "node-srlg", "demand": {"width": 4e0}}"#,
        )
        .unwrap();
        assert_eq!((&*asked.name, asked.colour, &*asked.source), ("7", Some(7), "A"));
        assert_eq!(
            (asked.protect(), asked.demand),
            (Disjointness::NodeSrlg, Some(Demand::width(4)))
        );

        let input = Input::from_query(Some("state=going-up&to=Le%C3%B3n&with_total=true")).unwrap();
        let ListLspsRequest { filter, with_total, .. } =
            input.into_message("ListLspsRequest").unwrap();
        assert_eq!(
            filter.map(|it| (it.state(), it.destination)),
            Some((LspState::GoingUp, "León".into()))
        );
        assert!(with_total);
    }

    #[test]
    fn what_does_not_fit_is_named() {
        for (query, body, words) in [
            (
                "",
                r#"{"constraints": {"max_hop": 2}}"#,
                "constraints.max_hop: there is no such field",
            ),
            (
                "",
                r#"{"constraints": {"exclude_srlgs": [1, -1]}}"#,
                "exclude_srlgs[1]: expected a whole",
            ),
            ("", r#"{"demand": {"width": 1, "rate_bps": 1}}"#, "not both"),
            ("", r#"{"demand": {"width": 1.5}}"#, "demand.width: expected a whole number"),
            ("", r#"{"protect": "yes"}"#, "protect: expected one of none, link, node"),
            ("", "[]", "the body: invalid type"),
            ("name=a", r#"{"name": "b"}"#, "name: it is given twice"),
            ("nome=a", "", "nome: there is no such parameter"),
        ] {
            let error = creation(query, body).unwrap_err();
            assert!(error.contains(words), "{error}");
        }
    }
}
