//! What every call passes on its way to a service: the guard, and the audit log.

use std::sync::{Arc, LazyLock, Mutex, PoisonError};

use axum::Extension;
use axum::body::Body;
use axum::extract::{Request, State};
use axum::http::{HeaderMap, header};
use axum::middleware::Next;
use axum::response::Response;
use futures_util::{StreamExt, stream};
use http_body::Frame;
use http_body_util::{BodyExt, BodyStream, Limited, StreamBody};
use prost_reflect::{DescriptorPool, DynamicMessage};
use tonic::metadata::MetadataMap;
use tonic::{Code, Status};

use super::MAX_REQUEST_BYTES;
use crate::access::{Caller, Effect, Guard, bearer};
use crate::net::Visitor;

const TAKE_FILES: [&str; 4] = [
    "etalon.v1.Access/Brief",
    "etalon.v1.Manager/ApplySpec",
    "etalon.v1.Manager/RestoreBackup",
    "etalon.v1.Manager/UploadImage",
];
/// Enough for the first message of an upload.
const MAX_OVERHEARD: usize = 2 << 20;
/// An image and a backup say nothing to a reader.
const BULK: [&str; 2] = ["etalon.v1.UploadImageRequest.data", "etalon.v1.Backup.state"];

/// Every message and method of the API.
pub static API: LazyLock<DescriptorPool> = LazyLock::new(|| {
    DescriptorPool::decode(etalon_api::DESCRIPTORS).expect("they were compiled with this program")
});

pub(super) async fn guarded(
    State(guard): State<Arc<Guard>>,
    Extension(visitor): Extension<Visitor>,
    mut request: Request,
    next: Next,
) -> Response {
    let method = request.uri().path().strip_prefix('/').unwrap_or_default().to_owned();
    let caller = identify(&guard, &visitor, request.headers());
    let (pass, caller) = match caller.and_then(|it| Ok((guard.admit(&it, &method)?, it))) {
        Ok(admitted) => admitted,
        Err(refusal) => return refusal.into_http(),
    };
    visitor.settle();
    request.extensions_mut().insert(caller.clone());
    if !TAKE_FILES.contains(&&*method) {
        request = request.map(|body| Body::new(Limited::new(body, 2 * MAX_REQUEST_BYTES)));
    }
    let response = match pass.effect {
        Effect::Reads | Effect::Lists => next.run(request).await,
        Effect::Streams => {
            let lapse = async move { guard.lapse_of(&caller).await };
            next.run(request).await.map(|body| until(body, lapse))
        }
        Effect::Changes => {
            let mut change =
                Change { guard, caller, method, request: Arc::default(), outcome: Code::Cancelled };
            let response = next.run(request.map(|body| change.overhear(body))).await;
            // An answer that is not a stream has a status in its headers only if it is an error.
            change.outcome =
                Status::from_header_map(response.headers()).map_or(Code::Ok, |it| it.code());
            response
        }
    };
    // An answer is in hand until its caller has read it.
    response.map(|body| Body::new(body.map_frame(move |frame| (frame, &pass).0)))
}

fn identify(guard: &Guard, visitor: &Visitor, headers: &HeaderMap) -> Result<Caller, Status> {
    let token =
        headers.get(header::AUTHORIZATION).map(|it| bearer(it.as_bytes()).unwrap_or_default());
    let caller = guard.identify(visitor.address, visitor.certificate.as_ref(), token)?;
    if !headers.contains_key(Caller::HEADER) {
        return Ok(caller);
    }
    let metadata = MetadataMap::from_headers(headers.clone());
    let introduction = metadata.get_bin(Caller::HEADER).and_then(|it| it.to_bytes().ok());
    caller.on_behalf_of(&introduction.unwrap_or_default())
}

/// Ends a stream with the status that `lapse` gives, unless it ends first.
fn until(body: Body, lapse: impl Future<Output = Status> + Send + 'static) -> Body {
    let frames = stream::unfold(Some((BodyStream::new(body), Box::pin(lapse))), |state| async {
        let (mut frames, mut lapse) = state?;
        tokio::select! {
            biased;
            why = &mut lapse => Some((Ok(Frame::trailers(why.into_http::<()>().into_parts().0.headers)), None)),
            frame = frames.next() => Some((frame?, Some((frames, lapse)))),
        }
    });
    Body::new(StreamBody::new(frames))
}

/// A call that is recorded when it ends, even if that is because its caller has gone.
struct Change {
    guard: Arc<Guard>,
    caller: Caller,
    method: String,
    request: Arc<Mutex<Vec<u8>>>,
    outcome: Code,
}

impl Change {
    fn overhear(&self, body: Body) -> Body {
        let heard = self.request.clone();
        Body::new(body.map_frame(move |frame| {
            let mut heard = heard.lock().unwrap_or_else(PoisonError::into_inner);
            if let Some(data) = frame.data_ref().filter(|_| heard.len() < MAX_OVERHEARD) {
                heard.extend_from_slice(data);
            }
            frame
        }))
    }

    fn first_message(&self) -> Option<String> {
        let (service, method) = self.method.split_once('/')?;
        let kind =
            API.get_service_by_name(service)?.methods().find(|it| it.name() == method)?.input();
        let heard = self.request.lock().unwrap_or_else(PoisonError::into_inner);
        let ([_, length @ ..], rest) = heard.split_first_chunk::<5>()?;
        let bytes = rest.get(..u32::from_be_bytes(*length) as usize)?;
        let mut message = DynamicMessage::decode(kind.clone(), bytes).ok()?;
        kind.fields()
            .filter(|it| BULK.contains(&it.full_name()))
            .for_each(|it| message.clear_field(&it));
        Some(message.to_text_format())
    }
}

impl Drop for Change {
    fn drop(&mut self) {
        let request = self.first_message().unwrap_or_default();
        self.guard.record(&self.caller, &self.method, &request, self.outcome);
    }
}
