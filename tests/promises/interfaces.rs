//! gRPC, REST and the metrics, each against its ledger.

use std::fs;
use std::path::Path;

use prost_reflect::{DescriptorPool, FieldDescriptor, Kind};
use serde_json::Value;

use crate::ledger;
use crate::support::{Demo, https_client};

#[test]
fn grpc() {
    let pool = DescriptorPool::decode(etalon_api::DESCRIPTORS).unwrap();
    let mut facts = Vec::new();
    for method in pool.services().flat_map(|it| Vec::from_iter(it.methods())) {
        let stream = |is_one| if is_one { "stream " } else { "" };
        facts.push(format!(
            "{}({}{}) returns {}{}",
            method.full_name(),
            stream(method.is_client_streaming()),
            method.input().name(),
            stream(method.is_server_streaming()),
            method.output().name(),
        ));
    }
    for message in pool.all_messages() {
        facts.extend(message.fields().map(|it| describe(&it)));
    }
    for kind in pool.all_enums() {
        facts.extend(
            kind.values().map(|it| format!("{}.{} = {}", kind.full_name(), it.name(), it.number())),
        );
    }
    ledger::keep("grpc.txt", facts);
}

fn describe(field: &FieldDescriptor) -> String {
    let kind = match field.kind() {
        Kind::Message(it) => it.name().into(),
        Kind::Enum(it) => it.name().into(),
        scalar => format!("{scalar:?}"),
    };
    let label = match field.containing_oneof() {
        Some(it) if it.is_synthetic() => "optional ".into(),
        Some(it) => format!("in {}, ", it.name()),
        None if field.is_list() => "repeated ".into(),
        None => String::new(),
    };
    format!("{} = {}: {label}{kind}", field.full_name(), field.number())
}

#[tokio::test]
async fn rest() {
    let cluster = Demo { replicas: 1, reflectors: 1, ..Demo::default() }.start().await;
    let console = cluster.json("status").unwrap()["console"].clone();
    let url = format!("{}api/v1/openapi.json", console.as_str().unwrap());
    let answer = https_client(&cluster.anonymous()).get(url).send().await.unwrap();
    let document: Value = answer.json().await.unwrap();

    let mut facts = vec![format!("under {}", document["servers"][0]["url"])];
    for (path, verbs) in entries(&document["paths"]) {
        for (verb, operation) in entries(verbs) {
            let route = format!("{} {path}", verb.to_uppercase());
            facts.push(format!("{route} is {}", operation["operationId"]));
            let parameters = operation["parameters"].as_array().into_iter().flatten();
            let required = parameters.clone().filter(|it| it["required"] == true);
            facts.push(format!(
                "{route} needs {}",
                Value::from_iter(required.map(|it| it["name"].clone()))
            ));
            for it in parameters {
                let [name, place] = ["name", "in"].map(|key| it[key].as_str().unwrap());
                flatten(&format!("{route} {place} {name}"), &it["schema"], &mut facts);
            }
            for (status, answer) in entries(&operation["responses"]).filter(|it| it.0 != "200") {
                let words = answer["description"].as_str().unwrap().split(' ');
                let codes = words.filter_map(|it| it.strip_suffix(':'));
                facts.extend(codes.map(|code| format!("{code} is status {status}")));
            }
            for (way, body) in
                [("takes", &operation["requestBody"]), ("gives", &operation["responses"]["200"])]
            {
                for (media, content) in entries(&body["content"]) {
                    flatten(&format!("{route} {way} {media}"), &content["schema"], &mut facts);
                }
            }
        }
    }
    for (name, schema) in entries(&document["components"]["schemas"]) {
        flatten(name, schema, &mut facts);
    }
    ledger::keep("rest.txt", facts);
}

fn entries(object: &Value) -> impl Iterator<Item = (&String, &Value)> {
    object.as_object().into_iter().flatten()
}

/// A fact for each property and each word, so that one more of either breaks nothing.
fn flatten(at: &str, schema: &Value, facts: &mut Vec<String>) {
    if let Some(words) = schema["enum"].as_array() {
        facts.extend(words.iter().map(|word| format!("{at}: {word}")));
    } else if schema["properties"].is_object() {
        for (name, property) in entries(&schema["properties"]) {
            flatten(&format!("{at} .{name}"), property, facts);
        }
    } else if schema["items"].is_object() {
        flatten(&format!("{at}[]"), &schema["items"], facts);
    } else if schema["anyOf"].is_array() {
        flatten(&format!("{at}?"), &schema["anyOf"][0], facts);
    } else {
        let kind = schema["$ref"].as_str().or(schema["type"].as_str()).unwrap();
        facts.push(format!("{at}: {}", kind.rsplit('/').next().unwrap()));
    }
}

/// From the source, since some appear only after a fault. The keys by which a manager knows its
/// servers again have the same form, and are kept here too.
#[test]
fn metrics_and_metadata() {
    fn collect(path: &Path, names: &mut Vec<String>) {
        if path.is_dir() {
            return fs::read_dir(path).unwrap().for_each(|it| collect(&it.unwrap().path(), names));
        }
        let is_name = |it: &&str| {
            it.starts_with("etalon_")
                && it.bytes().all(|it| it.is_ascii_alphanumeric() || it == b'_')
        };
        names
            .extend(fs::read_to_string(path).unwrap().split('"').filter(is_name).map(String::from));
    }
    let mut names = Vec::new();
    for member in ["runtime", "reflector", "replica", "replica-manager", "orchestrator", "emulator"]
    {
        collect(&ledger::file("../..").join(member).join("src"), &mut names);
    }
    ledger::keep("names.txt", names);
}
