//! gRPC servers and channels, always over TLS.

mod layer;
mod server;

use std::error::Error;
use std::net::SocketAddr;
use std::time::Duration;

use hyper_util::rt::TokioIo;
use tokio::net::TcpStream;
use tonic::metadata::{AsciiMetadataValue, BinaryMetadataValue};
use tonic::service::Interceptor;
use tonic::service::interceptor::InterceptedService;
use tonic::transport::{self, Endpoint};
use tonic::{Code, Request, Status};
pub use tonic_health::ServingStatus;
pub use tonic_health::server::HealthReporter;

pub use self::layer::API;
pub use self::server::serve;
use crate::access::{self, Caller, Role};
use crate::tls::{self, Credentials, Purpose};

/// For a server's `max_decoding_message_size`, unless it takes files.
pub const MAX_REQUEST_BYTES: usize = 64 << 10;
/// For a client's: a carrier's topology outgrows gRPC's usual 4 MiB.
pub const MAX_RESPONSE_BYTES: usize = 256 << 20;

const CONNECT_TIMEOUT: Duration = Duration::from_secs(2);
const KEEPALIVE: Duration = Duration::from_secs(10);

/// A connection to a member, and in whose name calls go over it.
pub type Channel = InterceptedService<transport::Channel, Standing>;

/// What a client shows with each call, besides its certificate.
#[derive(Clone, Default)]
pub enum Standing {
    /// Nothing.
    #[default]
    Own,
    /// A token, and its form [for replicas](access::for_replicas).
    Bearer(AsciiMetadataValue, AsciiMetadataValue),
    /// That it is a manager, calling for someone else.
    Proxy(BinaryMetadataValue),
}

impl Standing {
    /// As the holder of `token`.
    pub(crate) fn bearer(token: &str) -> anyhow::Result<Self> {
        let header = |token: &str| {
            let value = AsciiMetadataValue::try_from(format!("Bearer {}", token.trim()));
            let mut value =
                value.map_err(|_| anyhow::anyhow!("a token is one line of plain text"))?;
            value.set_sensitive(true);
            anyhow::Ok(value)
        };
        Ok(Self::Bearer(header(token)?, header(&access::for_replicas(token))?))
    }

    pub(crate) fn towards(&self, server: Role) -> Self {
        match self {
            Self::Bearer(_, lesser) if server == Role::Replica => {
                Self::Bearer(lesser.clone(), lesser.clone())
            }
            same => same.clone(),
        }
    }

    /// With the name and the role of `caller`.
    pub(crate) fn proxy(caller: &Caller) -> Self {
        Self::Proxy(BinaryMetadataValue::from_bytes(caller.introduction().as_bytes()))
    }
}

impl Interceptor for Standing {
    fn call(&mut self, mut request: Request<()>) -> Result<Request<()>, Status> {
        match self.clone() {
            Self::Own => {}
            Self::Bearer(token, _) => drop(request.metadata_mut().insert("authorization", token)),
            Self::Proxy(caller) => drop(request.metadata_mut().insert_bin(Caller::HEADER, caller)),
        }
        Ok(request)
    }
}

/// A channel to a member with `role`. It connects when it is used, and again after a failure.
pub fn channel(
    address: SocketAddr,
    role: Role,
    credentials: &Credentials,
) -> anyhow::Result<transport::Channel> {
    let credentials = credentials.clone();
    let connect = tower::service_fn(move |_| {
        let credentials = credentials.clone();
        async move {
            let stream =
                tokio::time::timeout(CONNECT_TIMEOUT, TcpStream::connect(address)).await??;
            stream.set_nodelay(true)?;
            anyhow::Ok(TokioIo::new(credentials.connect(stream, Purpose::Grpc, role).await?.0))
        }
    });
    let endpoint = Endpoint::from_shared(format!("https://{address}"))?;
    Ok(endpoint.http2_keep_alive_interval(KEEPALIVE).connect_with_connector_lazy(connect))
}

/// As gRPC's own documents write it.
pub fn name_of(code: Code) -> &'static str {
    match code {
        Code::Ok => "OK",
        Code::Cancelled => "CANCELLED",
        Code::Unknown => "UNKNOWN",
        Code::InvalidArgument => "INVALID_ARGUMENT",
        Code::DeadlineExceeded => "DEADLINE_EXCEEDED",
        Code::NotFound => "NOT_FOUND",
        Code::AlreadyExists => "ALREADY_EXISTS",
        Code::PermissionDenied => "PERMISSION_DENIED",
        Code::ResourceExhausted => "RESOURCE_EXHAUSTED",
        Code::FailedPrecondition => "FAILED_PRECONDITION",
        Code::Aborted => "ABORTED",
        Code::OutOfRange => "OUT_OF_RANGE",
        Code::Unimplemented => "UNIMPLEMENTED",
        Code::Internal => "INTERNAL",
        Code::Unavailable => "UNAVAILABLE",
        Code::DataLoss => "DATA_LOSS",
        Code::Unauthenticated => "UNAUTHENTICATED",
    }
}

/// How long the caller of `request` will wait, if it said.
pub fn timeout_of<T>(request: &Request<T>) -> Option<Duration> {
    let text = request.metadata().get("grpc-timeout")?.to_str().ok()?;
    let (digits, unit) = text.split_at_checked(text.len().checked_sub(1)?)?;
    let unit = match unit {
        "H" => Duration::from_secs(3600),
        "M" => Duration::from_secs(60),
        "S" => Duration::from_secs(1),
        "m" => Duration::from_millis(1),
        "u" => Duration::from_micros(1),
        "n" => Duration::from_nanos(1),
        _ => return None,
    };
    unit.checked_mul(digits.parse().ok()?)
}

/// Whether the connection failed, as opposed to the server answering with an error.
pub fn is_transport_failure(status: &Status) -> bool {
    status.source().is_some()
}

/// A status for people: the server's own words, or the root cause of a failed connection.
pub fn describe(status: &Status) -> String {
    let root = std::iter::successors(status.source(), |&error| error.source()).last();
    let words = root.and_then(|it| tls::explain(it.downcast_ref()?)).map(String::from);
    words.or(root.map(ToString::to_string)).unwrap_or_else(|| status.message().to_owned())
}

/// Gives a call `limit` to finish.
pub async fn within<T>(
    limit: Duration,
    call: impl Future<Output = Result<tonic::Response<T>, Status>>,
) -> Result<T, Status> {
    match tokio::time::timeout(limit, call).await {
        Ok(answer) => answer.map(tonic::Response::into_inner),
        Err(_) => Err(Status::deadline_exceeded(format!("no answer in {limit:.1?}"))),
    }
}

/// The same for a call to one `member`, which is named if it cannot be reached.
pub async fn ask<T>(
    member: &str,
    limit: Duration,
    call: impl Future<Output = Result<tonic::Response<T>, Status>>,
) -> Result<T, Status> {
    within(limit, call).await.map_err(|status| match is_transport_failure(&status) {
        true => Status::unavailable(format!("cannot reach {member}: {}", describe(&status))),
        false => status,
    })
}
