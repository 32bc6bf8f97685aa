//! The console's files, which are part of the program.

use axum::Router;
use axum::http::header::CONTENT_TYPE;
use axum::routing::get;

use super::Gateway;

macro_rules! embed {
    ($($name:literal,)*) => { &[$(($name, include_str!(concat!("../../console/", $name))),)*] };
}

const FILES: &[(&str, &str)] = embed![
    "api.js",
    "cluster-actions.js",
    "demo.js",
    "dialog.js",
    "dom.js",
    "format.js",
    "icon.svg",
    "index.html",
    "login.js",
    "lsp-actions.js",
    "main.js",
    "map/camera.js",
    "map/labels.js",
    "map/layout.js",
    "map/map.js",
    "panels/creation.js",
    "panels/details.js",
    "panels/overview.js",
    "router.js",
    "spectrum/chart.js",
    "spectrum/rows.js",
    "store.js",
    "stream.js",
    "style.css",
    "timeline.js",
    "types.js",
    "views/cluster.js",
    "views/domains.js",
    "views/layers.js",
    "layers-picture.js",
    "views/events.js",
    "views/lsps.js",
    "views/network.js",
    "views/routes.js",
    "views/spectrum.js",
    "widgets.js",
];

pub(super) fn router() -> Router<Gateway> {
    FILES.iter().fold(Router::new(), |router, &(name, text)| {
        let (path, kind) = match name.rsplit('.').next() {
            Some("html") => ("", "text/html; charset=utf-8"),
            Some("css") => (name, "text/css; charset=utf-8"),
            Some("svg") => (name, "image/svg+xml"),
            _ => (name, "text/javascript; charset=utf-8"),
        };
        router.route(&format!("/{path}"), get(async move || ([(CONTENT_TYPE, kind)], text)))
    })
}

#[cfg(test)]
mod tests {
    use std::path::Path;

    use super::*;

    fn count(path: &Path) -> usize {
        path.read_dir().map_or(1, |entries| entries.map(|it| count(&it.unwrap().path())).sum())
    }

    #[test]
    fn every_file_of_the_console_is_served() {
        assert_eq!(count(&Path::new(env!("CARGO_MANIFEST_DIR")).join("console")), FILES.len());
    }
}
