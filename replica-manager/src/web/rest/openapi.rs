//! The OpenAPI document, with the comments of the `.proto` files as its descriptions.

use std::collections::BTreeMap;

use axum::http::Method;
use etalon_api::json_name;
use prost_reflect::{FieldDescriptor, FileDescriptor, Kind, MessageDescriptor};
use serde_json::{Map, Value, json};

use super::input::{parameters_of, words_of};
use super::{API, ROUTES, Route};
use crate::web::error::CODES;
use crate::web::{PREFIX, watch};

const INTRODUCTION: &str = "The gRPC API over HTTP. A field that is left out or null has its \
    default, and one that is not known is refused. An answer has all its fields, and may get more. \
    `X-Request-Id` gives the `request_id` of a request that has none. A name that cannot stand in a \
    path may be given in the query, with `-` in its place.";

pub(super) fn document() -> Value {
    let mut paths = others();
    for route in ROUTES {
        paths[route.path][route.verb.as_str().to_lowercase()] = operation(route);
    }
    let messages = API
        .all_messages()
        .filter(|it| !is_between_members(it) && !it.is_map_entry())
        .map(|it| (it.name().to_owned(), object(&it, &[])));
    let mut schemas = Map::from_iter(messages);
    let code = json!({"type": "string", "description": "The name of a gRPC status code."});
    let error = json!({"code": code, "message": {"type": "string"}});
    schemas.insert(
        "Error".into(),
        json!({"type": "object", "properties": error, "required": ["code", "message"]}),
    );
    json!({
        "openapi": "3.1.0",
        "info": {"title": "Etalon", "version": etalon_runtime::VERSION, "description": INTRODUCTION},
        "servers": [{"url": PREFIX}],
        "security": [{"token": []}],
        "paths": paths,
        "components": {"schemas": schemas, "securitySchemes": {"token": {"type": "http", "scheme": "bearer"}}},
    })
}

fn is_between_members(message: &MessageDescriptor) -> bool {
    message.package_name() != "etalon.v1"
        || ["Brief", "OfferSites"].iter().any(|it| message.name().starts_with(it))
}

fn operation(route: &Route) -> Value {
    let method = route.method();
    let (input, service) = (method.input(), method.parent_service().name().to_owned());
    let in_path = route.path.split('/').filter_map(|it| it.strip_prefix('{')?.strip_suffix('}'));
    let in_path = Vec::from_iter(in_path);
    let mut parameters = Vec::from_iter(in_path.iter().map(|name| {
        json!({"name": name, "in": "path", "required": true, "schema": {"type": "string", "minLength": 1}})
    }));
    parameters.extend((service == "Pce" && !in_path.contains(&"replica")).then(replica_parameter));
    let mut operation = json!({
        "operationId": method.name(),
        "tags": [service],
        "description": comment(&method.parent_file(), method.path()),
        "responses": responses("application/json", reference(method.output().name())),
    });
    if matches!(route.verb, Method::GET | Method::DELETE) {
        parameters
            .extend(query(&input).filter(|it| !in_path.iter().any(|name| it["name"] == *name)));
    } else if input.fields().any(|it| !in_path.contains(&it.name())) {
        let mut schema = object(&input, &in_path);
        schema["additionalProperties"] = false.into();
        operation["requestBody"] =
            json!({"required": true, "content": {"application/json": {"schema": schema}}});
    }
    operation["parameters"] = parameters.into();
    operation
}

/// The routes whose bodies are not one message.
fn others() -> Value {
    let filter = API.get_message_by_name("etalon.v1.LspFilter");
    let filters = Vec::from_iter(filter.iter().flat_map(query).chain([replica_parameter()]));
    let topics =
        format!("Some of {}, with commas between them. All if unset.", watch::TOPICS.join(", "));
    let text = json!({"type": "string"});
    json!({
        "/lsps.csv": {"get": {
            "operationId": "ExportLsps",
            "tags": ["Pce"],
            "description": "The LSPs that match, in order of name. An apostrophe stands before any \
                            text that a spreadsheet could take for a formula.",
            "parameters": filters,
            "responses": responses("text/csv", text.clone()),
        }},
        "/watch": {"get": {
            "operationId": "Watch",
            "tags": ["Pce"],
            "description": "Server-sent events: `topology` has a WatchTopologyResponse, `lsps` a \
                            WatchLspsResponse, `cluster` a ClusterStatus and `events` a \
                            ListEventsResponse. `domains` has all `domains` and `sites`, and \
                            `services` those `changed` and the names `removed`. \
                            After `reset`, its `topic` starts afresh. `trouble` \
                            says why a topic is not live, and `alive` fills silences.",
            "parameters": ([filters.clone(), vec![text_parameter("topics", &topics)]].concat()),
            "responses": responses("text/event-stream", text.clone()),
        }},
        "/images": {"post": {
            "operationId": "UploadImage",
            "tags": ["Manager"],
            "description": "Uploads the body, in qcow2 or raw format. It needs a Content-Length.",
            "parameters": [text_parameter("name", "The image's."), text_parameter("cloud", "As in Group.")],
            "requestBody": {
                "required": true,
                "content": {"application/octet-stream": {"schema": {"type": "string", "format": "binary"}}},
            },
            "responses": responses("application/json", reference("Image")),
        }},
        "/targets": {"get": {
            "operationId": "ListTargets",
            "tags": ["Manager"],
            "description": "The replicas' metrics, for Prometheus's `http_sd_configs`.",
            "responses": responses("application/json", json!({
                "type": "array",
                "items": {"type": "object"},
            })),
        }},
    })
}

fn responses(media: &str, schema: Value) -> Value {
    let mut meanings = BTreeMap::<_, Vec<_>>::new();
    for (code, status, meaning) in CODES {
        let code = etalon_runtime::grpc::name_of(code);
        meanings.entry(status.as_u16()).or_default().push(format!("{code}: {meaning}."));
    }
    let mut all = json!({"200": {"description": "Done.", "content": {media: {"schema": schema}}}});
    for (status, meanings) in meanings {
        let content = json!({"application/json": {"schema": reference("Error")}});
        all[status.to_string()] = json!({"description": meanings.join(" "), "content": content});
    }
    all
}

fn query(kind: &MessageDescriptor) -> impl Iterator<Item = Value> {
    parameters_of(kind).map(|(_, field)| {
        let description = comment(&field.parent_file(), field.path());
        json!({
            "name": json_name(field.name()),
            "in": "query",
            "description": description,
            "schema": single(&field),
        })
    })
}

fn text_parameter(name: &str, description: &str) -> Value {
    json!({"name": name, "in": "query", "description": description, "schema": {"type": "string"}})
}

fn replica_parameter() -> Value {
    text_parameter("replica", "Use this replica and no other.")
}

fn object(kind: &MessageDescriptor, without: &[&str]) -> Value {
    let property = |field: FieldDescriptor| {
        let mut schema = match single(&field) {
            item if field.is_list() => json!({"type": "array", "items": item}),
            item if field.supports_presence() => json!({"anyOf": [item, {"type": "null"}]}),
            item => item,
        };
        describe(&mut schema, comment(&field.parent_file(), field.path()));
        (json_name(field.name()).to_owned(), schema)
    };
    let fields = kind.fields().filter(|it| !without.contains(&it.name()));
    let mut schema = json!({"type": "object", "properties": Map::from_iter(fields.map(property))});
    describe(&mut schema, comment(&kind.parent_file(), kind.path()));
    schema
}

fn single(field: &FieldDescriptor) -> Value {
    match field.kind() {
        Kind::Bool => json!({"type": "boolean"}),
        Kind::Double => json!({"type": "number"}),
        Kind::Sint32 => json!({"type": "integer", "format": "int32"}),
        Kind::Uint32 => {
            json!({"type": "integer", "format": "int64", "minimum": 0, "maximum": u32::MAX})
        }
        Kind::Uint64 => json!({"type": "integer", "format": "int64", "minimum": 0}),
        Kind::Enum(kind) => {
            json!({"type": "string", "enum": Vec::from_iter(words_of(&kind).iter().map(|it| it.1))})
        }
        Kind::Message(kind) => reference(kind.name()),
        _ => json!({"type": "string"}),
    }
}

fn reference(name: &str) -> Value {
    json!({"$ref": format!("#/components/schemas/{name}")})
}

fn describe(schema: &mut Value, text: String) {
    if !text.is_empty() {
        schema["description"] = text.into();
    }
}

fn comment(file: &FileDescriptor, path: &[i32]) -> String {
    let mut locations =
        file.file_descriptor_proto().source_code_info.iter().flat_map(|it| &it.location);
    let text = locations.find(|it| it.path == path).map_or("", |it| it.leading_comments());
    Vec::from_iter(text.split_whitespace()).join(" ")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_schema_is_that_of_the_public_message_with_its_name() {
        let document = document();
        let schemas = document["components"]["schemas"].as_object().unwrap();
        for (name, schema) in schemas.iter().filter(|it| it.0 != "Error") {
            let message = API.get_message_by_name(&format!("etalon.v1.{name}")).expect(name);
            assert_eq!(*schema, object(&message, &[]), "{name}");
        }
        assert!(schemas["Route"]["properties"]["as_path"].is_object());
    }
}
