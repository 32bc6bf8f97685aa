//! What is wrong with an LSP, and what stands in the way of giving it another path.

use etalon_engine::Request;
use etalon_model::{Availability, Constraints, Lsp, segment};
use etalon_pcep::RsvpError;
use etalon_pcep::extension::Abilities;
use tonic::Status;

use super::{Served, View};

/// The answer to a request that would change one segment of a lightpath across domains.
pub(crate) fn not_on_its_own(segment: &Lsp) -> Status {
    let key = segment.key();
    Status::failed_precondition(match segment::service_of(&key.name) {
        Some(service) => {
            format!("{key} is a part of the service {service:?}, which changes only as a whole")
        }
        None if segment.tag().is_some_and(|it| it.is_head()) => {
            format!("{key} crosses domains, and can only be deleted and created anew")
        }
        None => {
            format!("{key} is a part of another domain's lightpath, which only that domain changes")
        }
    })
}

impl View {
    /// All that an LSP was asked for, if it may be moved and that is known well enough to move it.
    pub(crate) fn request_to_move(&self, lsp: &Lsp) -> Result<Request, Status> {
        let refuse = |why| Status::failed_precondition(format!("{} {why}", lsp.key()));
        if Constraints::are_lost_from(&lsp.report().intended) {
            return Err(refuse("has constraints that its head end does not keep; create it anew"));
        }
        if lsp.is_segment() {
            return Err(not_on_its_own(lsp));
        }
        let request = self.request_of(lsp);
        let mut request =
            request.ok_or_else(|| refuse("is of a kind, or has an end, that we do not know"))?;
        let abilities = self.head_ends.get(&lsp.key().head_end).map(|it| it.abilities);
        if lsp.is_optical() && abilities.is_some_and(|it| !it.contains(Abilities::GMPLS_UPDATE)) {
            return Err(refuse("has a head end that does not let a PCE change lightpaths"));
        }
        self.limit_depth(&mut request, &lsp.key().head_end);
        self.keep_off_drained(&mut request, &lsp.key().name);
        Ok(request)
    }

    /// Why a lightpath is down, and why it stays so. Every replica can work that out.
    pub(super) fn trouble_of(&self, Served { lsp, tag }: &Served) -> String {
        let failure = match lsp.report().lsp.rsvp_error() {
            Some(cause) => format!("it has failed {}", self.explain(cause, "an error")),
            None => "it has failed".into(),
        };
        if lsp.is_segment() {
            return format!("{failure}, and is restored as a whole, across its domains");
        }
        let own = &lsp.footprint();
        let path = self.request_to_move(lsp).and_then(|request| {
            let partners = Vec::from_iter(self.lsps.partners(lsp.key(), &lsp.report()));
            self.with_availability(|it| {
                self.place_apart(lsp.key(), &request, &partners, Availability { own, ..it })
            })
        });
        match path {
            Err(why) => format!("{failure}, and cannot be restored: {}", why.message()),
            Ok(_) if tag.is_empty() => format!("{failure}, and is not delegated to us"),
            Ok(_) => format!("{failure}, and is being restored"),
        }
    }

    /// Where signalling failed and how, which is `otherwise` if we have no words for it.
    pub(crate) fn explain(&self, cause: RsvpError, otherwise: &str) -> String {
        let RsvpError { node, code, value, .. } = cause;
        let meaning = match (code, value) {
            (RsvpError::ADMISSION_FAILURE, _) => "the resources are not available",
            (21, _) => "the signal cannot be carried",
            RsvpError::NO_ROUTE => "the next link is down",
            RsvpError::BAD_LABEL => "the slot is taken or out of band",
            _ => otherwise,
        };
        let node = self.atlas().topology().name_at(node);
        format!("at {node}: {meaning} (RSVP error {code}/{value})")
    }
}
