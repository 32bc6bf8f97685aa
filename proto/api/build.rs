//! Compiles the `.proto` files with protox, so that a build needs no protoc.

use std::path::PathBuf;
use std::{env, fs};

use prost::Message;

const FILES: [&str; 4] = [
    "etalon/v1/pce.proto",
    "etalon/v1/manager.proto",
    "etalon/v1/emulator.proto",
    "etalon/parcel.proto",
];

fn main() -> Result<(), Box<dyn std::error::Error>> {
    println!("cargo::rerun-if-changed=etalon");
    let descriptors = protox::compile(FILES, ["."])?;
    let out = PathBuf::from(env::var("OUT_DIR")?);
    fs::write(out.join("descriptors.bin"), descriptors.encode_to_vec())?;

    // JSON says "from" and "to", which are keywords in some of gRPC's languages.
    let mut builder = tonic_prost_build::configure()
        .boxed(".etalon.parcel.Answer.response.lsp")
        .boxed(".etalon.parcel.Errand.request.create_lsp")
        .type_attribute(".", "#[derive(serde::Serialize)]")
        .enum_attribute(".", r#"#[serde(rename_all = "snake_case")]"#)
        .field_attribute("source", r#"#[serde(rename = "from")]"#)
        .field_attribute("destination", r#"#[serde(rename = "to")]"#);
    // prost gives an enum as a bare number.
    for message in descriptors.file.iter().flat_map(|file| &file.message_type) {
        for field in message.field.iter().filter(|it| it.r#type().as_str_name() == "TYPE_ENUM") {
            let kind = field.type_name().trim_start_matches(".etalon.v1.");
            let attribute =
                format!(r#"#[serde(serialize_with = "crate::words::as_word::<{kind}, _>")]"#);
            builder = builder.field_attribute(
                format!(".etalon.v1.{}.{}", message.name(), field.name()),
                attribute,
            );
        }
    }
    Ok(builder.compile_fds(descriptors)?)
}
