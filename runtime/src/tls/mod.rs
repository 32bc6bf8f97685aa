//! Mutual TLS, with certificates that may be replaced while they are in use.

mod identity;
mod material;

use std::collections::BTreeMap;
use std::io;
use std::os::unix::fs::MetadataExt;
use std::path::PathBuf;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, SystemTime};

use anyhow::{Context, ensure};
use rustls::client::Resumption;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, CertificateRevocationListDer, ServerName, UnixTime};
use rustls::server::NoServerSessionStorage;
use rustls::server::danger::ClientCertVerifier;
use rustls::sign::{CertifiedKey, SingleCertAndKey};
use rustls::{AlertDescription, CertificateError, ClientConfig, Error, ServerConfig};
use serde::{Deserialize, Serialize};
use tokio::net::TcpStream;
use tokio::sync::watch;
use tokio_rustls::{TlsAcceptor, TlsConnector, TlsStream};
use tracing::{info, warn};

pub use self::identity::{Fingerprint, Identity};
pub(crate) use self::material::read_pem;
use self::material::{CRYPTO, Material};
use crate::access::Role;

const HANDSHAKE_TIMEOUT: Duration = Duration::from_secs(10);
const REVIEW_INTERVAL: Duration = Duration::from_secs(1);
const EXPIRY: &str = "etalon_certificate_expiry_timestamp_seconds";

pub(crate) type Stream = TlsStream<TcpStream>;

/// The `[tls]` table of a settings file: PEM files.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct TlsSettings {
    /// The authorities that every peer's certificate must come from.
    pub ca: PathBuf,
    /// Our own certificate, and any intermediate ones. Only a client with a token has none.
    pub certificate: Option<PathBuf>,
    /// Its private key.
    pub key: Option<PathBuf>,
    /// Lists of revoked certificates.
    pub crl: Option<PathBuf>,
}

/// Head ends whose certificates are not from the cluster's authority (RFC 8253 section 3.4).
#[derive(Clone, Debug, Default)]
pub struct Routers {
    /// Their own authorities.
    pub ca: Option<PathBuf>,
    /// Single certificates, by the identity that each gives.
    pub fingerprints: BTreeMap<String, Fingerprint>,
}

impl TlsSettings {
    /// For [`Settings::paths`](crate::settings::Settings::paths).
    pub fn paths(&mut self) -> Vec<&mut PathBuf> {
        let optional = [&mut self.certificate, &mut self.key, &mut self.crl];
        optional.into_iter().flatten().chain([&mut self.ca]).collect()
    }

    /// Reads the files.
    pub fn load(&self) -> anyhow::Result<Credentials> {
        self.load_with(Routers::default())
    }

    /// The same for a member, which is no use with the certificate of another `role`.
    pub fn load_as(&self, role: Role) -> anyhow::Result<Credentials> {
        let credentials = self.load()?;
        let own = credentials.identity().context("give tls.certificate and tls.key")?;
        ensure!(own.role == Some(role), "tls.certificate lacks the name {}", role.dns_name());
        Ok(credentials)
    }

    /// The same for a listener that also takes `routers`.
    pub fn load_with(&self, routers: Routers) -> anyhow::Result<Credentials> {
        let source = Source { files: self.clone(), routers };
        let stamps = (source.stamps(), false).into();
        let material = watch::Sender::new(Material::read(self, &source.routers)?);
        Ok(Credentials(Arc::new(Shared { source, stamps, material })))
    }
}

/// A certificate, its key and whom to trust. Each handshake has the files as they are then.
#[derive(Clone)]
pub struct Credentials(Arc<Shared>);

struct Shared {
    source: Source,
    /// Of the files when they were last read, and whether that failed.
    stamps: Mutex<(Vec<Stamp>, bool)>,
    material: watch::Sender<Material>,
}

struct Source {
    files: TlsSettings,
    routers: Routers,
}

/// It changes when a file does.
type Stamp = Option<(u64, i64, i64)>;

impl Source {
    fn stamps(&self) -> Vec<Stamp> {
        let TlsSettings { ca, certificate, key, crl } = &self.files;
        let files = [certificate, key, crl, &self.routers.ca].into_iter().flatten().chain([ca]);
        files
            .map(|it| it.metadata().ok().map(|it| (it.ino(), it.ctime(), it.ctime_nsec())))
            .collect()
    }
}

/// What is spoken inside.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Purpose {
    /// PCEP or BGP, for which a client must have a certificate.
    Routing,
    Grpc,
    Web,
}

impl Purpose {
    fn protocols(self) -> Vec<Vec<u8>> {
        match self {
            Self::Routing => Vec::new(),
            Self::Grpc => vec![b"h2".into()],
            Self::Web => vec![b"http/1.1".into()],
        }
    }
}

impl Credentials {
    /// Who we are.
    pub(crate) fn identity(&self) -> Option<Identity> {
        self.0.material.borrow().own.as_ref().map(|(_, identity)| identity.clone())
    }

    /// Notices new files although nobody connects, and shows when our certificate expires.
    pub async fn keep_current(&self, label: &'static str) -> ! {
        let seconds =
            |time: SystemTime| time.duration_since(SystemTime::UNIX_EPOCH).unwrap_or_default();
        metrics::describe_gauge!(EXPIRY, "When a certificate in use expires, in Unix time.");
        loop {
            self.reload();
            let authority = ("authority", self.0.material.borrow().authority_expires);
            for (label, time) in
                self.identity().map(|it| (label, it.expires)).into_iter().chain([authority])
            {
                metrics::gauge!(EXPIRY, "certificate" => label).set(seconds(time));
            }
            tokio::time::sleep(REVIEW_INTERVAL).await;
        }
    }

    /// Takes a later certificate for our key, which a member with no files of its own is sent.
    pub(crate) fn offer(&self, pem: &str) {
        let renewed = || {
            let chain =
                Result::<Vec<_>, _>::from_iter(CertificateDer::pem_slice_iter(pem.as_bytes()))
                    .ok()?;
            let (material, new) = (self.0.material.borrow(), Identity::read(chain.first()?).ok()?);
            let (key, _) = material
                .own
                .as_ref()
                .filter(|(_, old)| old.role == new.role && old.expires < new.expires)?;
            material.clients.verify_client_cert(&chain[0], &chain[1..], UnixTime::now()).ok()?;
            let key = CertifiedKey::new(chain, key.key.clone());
            key.keys_match().ok().map(|()| (key.into(), new))
        };
        if let Some(own) = renewed() {
            info!("took a renewed certificate from the manager");
            self.0.material.send_modify(|it| it.own = Some(own));
        }
    }

    /// Takes the manager's lists too, so that ours need not be current.
    pub(crate) fn add_revocations(&self, pem: &str) {
        let lists =
            Vec::from_iter(CertificateRevocationListDer::pem_slice_iter(pem.as_bytes()).flatten());
        let serials = material::serials_in(&lists).unwrap_or_default();
        if !serials.is_subset(&self.0.material.borrow().revoked) {
            self.0.material.send_modify(|it| it.revoked.extend(serials));
        }
    }

    pub(crate) fn has_revoked(&self, peer: &Identity) -> bool {
        self.0.material.borrow().revoked.contains(&peer.serial)
    }

    pub(crate) async fn revocation_of(&self, peer: &Identity) {
        let mut material = self.0.material.subscribe();
        let _we_are_the_sender = material.wait_for(|it| it.revoked.contains(&peer.serial)).await;
    }

    /// With the client, if it has shown a certificate.
    pub(crate) async fn accept(
        &self,
        stream: TcpStream,
        purpose: Purpose,
    ) -> anyhow::Result<(Stream, Option<Identity>)> {
        self.reload();
        let (own, mut clients) = {
            let material = self.0.material.borrow();
            (material.own.clone().context("we have no certificate")?.0, material.clients.clone())
        };
        clients.is_mandatory = purpose == Purpose::Routing;
        let mut config = ServerConfig::builder_with_provider(CRYPTO.clone())
            .with_safe_default_protocol_versions()?
            .with_client_cert_verifier(Arc::new(clients.clone()))
            .with_cert_resolver(Arc::new(SingleCertAndKey::from(own)));
        // A session that was resumed would not have its certificate checked again.
        (config.session_storage, config.send_tls13_tickets) =
            (Arc::new(NoServerSessionStorage {}), 0);
        config.alpn_protocols = purpose.protocols();
        let stream = promptly(TlsAcceptor::from(Arc::new(config)).accept(stream)).await?;
        let peer = clients.identify(stream.get_ref().1.peer_certificates().unwrap_or_default())?;
        ensure!(
            !peer.as_ref().is_some_and(|it| self.has_revoked(it)),
            "its certificate has been revoked"
        );
        Ok((stream.into(), peer))
    }

    /// Members come and go at any address, so it is a server's role that is checked.
    pub(crate) async fn connect(
        &self,
        stream: TcpStream,
        purpose: Purpose,
        role: Role,
    ) -> anyhow::Result<(Stream, Identity)> {
        self.reload();
        let mut config = {
            let material = self.0.material.borrow();
            let builder = ClientConfig::builder_with_provider(CRYPTO.clone())
                .with_safe_default_protocol_versions()?
                .with_webpki_verifier(material.servers.clone());
            match material.own.clone() {
                Some((own, _)) => {
                    builder.with_client_cert_resolver(Arc::new(SingleCertAndKey::from(own)))
                }
                None => builder.with_no_client_auth(),
            }
        };
        (config.resumption, config.alpn_protocols) = (Resumption::disabled(), purpose.protocols());
        let name = ServerName::try_from(role.dns_name())?;
        let stream = promptly(TlsConnector::from(Arc::new(config)).connect(name, stream)).await?;
        let leaf = stream.get_ref().1.peer_certificates().and_then(<[_]>::first);
        let peer = Identity::read(leaf.context("it has no certificate")?)?;
        // A wildcard would match the name of every role.
        ensure!(peer.role == Some(role), "its certificate is not a {role}'s");
        ensure!(!self.has_revoked(&peer), "its certificate has been revoked");
        Ok((stream.into(), peer))
    }

    /// Files that cannot be used, as in the middle of their replacement, change nothing.
    fn reload(&self) {
        let Shared { source, stamps, material } = &*self.0;
        let (now, mut known) =
            (source.stamps(), stamps.lock().unwrap_or_else(PoisonError::into_inner));
        let (is_new, has_failed) = (std::mem::replace(&mut known.0, now) != known.0, known.1);
        if !is_new && !has_failed {
            return;
        }
        let role_in = |it: &Material| it.own.as_ref().and_then(|(_, identity)| identity.role);
        let read = Material::read(&source.files, &source.routers).and_then(|new| {
            ensure!(role_in(&new) == role_in(&material.borrow()), "the new one has another role");
            Ok(new)
        });
        known.1 = read.is_err();
        match read {
            Ok(mut new) => {
                new.revoked.extend(material.borrow().revoked.iter().cloned());
                material.send_replace(new);
                info!("has read its certificates again");
            }
            Err(error) if is_new => warn!("keeps the certificates that it has: {error:#}"),
            Err(_) => {}
        }
    }
}

async fn promptly<T>(handshake: impl Future<Output = io::Result<T>>) -> anyhow::Result<T> {
    let ended = tokio::time::timeout(HANDSHAKE_TIMEOUT, handshake).await;
    let ended = ended.map_err(|_| anyhow::anyhow!("its TLS handshake took too long"))?;
    ended.map_err(|error| match explain(&error) {
        Some(words) => anyhow::anyhow!(words),
        None => error.into(),
    })
}

/// The usual failures of TLS in plain words, in which "it" is the peer.
pub(crate) fn explain(error: &io::Error) -> Option<&'static str> {
    use {AlertDescription as Alert, CertificateError as Fault};
    Some(match error.get_ref()?.downcast_ref()? {
        error if is_foreign(error) => "its certificate is not from an authority that we trust",
        Error::InvalidCertificate(Fault::ExpiredContext { .. }) => "its certificate has expired",
        Error::InvalidCertificate(Fault::NotValidYetContext { .. }) => {
            "its certificate is not valid yet"
        }
        Error::InvalidCertificate(Fault::Revoked) => "its certificate has been revoked",
        Error::NoCertificatesPresented => "it has no certificate",
        Error::InvalidMessage(_) => "it does not speak TLS",
        Error::AlertReceived(Alert::UnknownCA | Alert::DecryptError) => {
            "it does not trust the authority of our certificate"
        }
        Error::AlertReceived(Alert::CertificateExpired) => {
            "it says that our certificate has expired"
        }
        Error::AlertReceived(Alert::CertificateRevoked) => {
            "it says that our certificate has been revoked"
        }
        _ => return None,
    })
}

fn is_foreign(error: &Error) -> bool {
    use CertificateError::{BadSignature, UnknownIssuer};
    matches!(error, Error::InvalidCertificate(UnknownIssuer | BadSignature))
}
