//! The PCReqs that a job sends, and their answers.

use std::collections::BTreeMap;
use std::net::Ipv4Addr;
use std::time::Instant;

use etalon_api::parcel::answer::Response;
use etalon_api::parcel::{Answer, Content};
use etalon_model::segment;
use etalon_pcep::{
    EndPoints, Enterprise, ErrorReport, Hop, Message, NoticeCode, Notification, Request, Rp,
};
use etalon_runtime::net::ConnectionId;
use tonic::Status;

use super::Timer;
use super::jobs::{Job, Slot, Step};
use crate::core::Replica;

#[derive(Default)]
pub(super) struct Calls {
    /// By our Request-ID.
    waiting: BTreeMap<u32, (ConnectionId, Slot)>,
    last_id: u32,
}

/// What a step has brought.
#[derive(Default)]
pub(super) struct Delivery {
    pub(super) content: Option<Content>,
    pub(super) ero: Vec<Hop>,
}

impl Delivery {
    /// The answer in it, with its route.
    pub(super) fn into_answer(self) -> Result<(Response, Vec<Hop>), Status> {
        match self.content {
            Some(Content::Answer(Answer { response: Some(Response::Failure(why)) })) => {
                Err(why.into())
            }
            Some(Content::Answer(Answer { response: Some(response) })) => Ok((response, self.ero)),
            _ => Err(Status::failed_precondition("another domain's answer cannot be read")),
        }
    }
}

/// A request whose ends are named in its parcel.
pub(super) fn request_with(content: Content, enterprise: Enterprise) -> Request {
    let mut request =
        Request::new(Rp::new(0), EndPoints::Ipv4(Ipv4Addr::UNSPECIFIED, Ipv4Addr::UNSPECIFIED));
    request.attributes.other.push(segment::wrap(content, enterprise));
    request
}

impl Replica {
    /// It fails as unavailable if the session does, and as too late at `until`.
    pub(super) fn call(
        &mut self,
        job: &mut Job,
        session: ConnectionId,
        mut request: Request,
        until: Instant,
        now: Instant,
    ) {
        let id = self.domains.calls.last_id % u32::MAX + 1;
        (self.domains.calls.last_id, request.rp.id) = (id, id);
        if !self.sessions.send(session, &Message::request([request]), now) {
            return job.add_failure(Status::unavailable("the request cannot be sent"));
        }
        self.domains.calls.waiting.insert(id, (session, job.add_step(Step::Call(id))));
        self.set_timer(Timer::Call(id), until);
    }

    pub(in crate::core) fn take_replies(&mut self, session: ConnectionId, message: Message) {
        for mut reply in message.into_replies().into_iter().flatten() {
            let path = reply.paths.drain(..).next().unwrap_or_default();
            let content = segment::parcel_in(&reply.attributes.other);
            // Only a reflector answers with no parcel, when it cannot pass the request on.
            let delivery = content.is_some().then_some(Delivery { content, ero: path.ero });
            self.end_call(
                session,
                reply.rp.id,
                delivery.ok_or_else(|| Status::unavailable("it is not connected")),
            );
        }
    }

    pub(in crate::core) fn take_call_error(&mut self, session: ConnectionId, report: &ErrorReport) {
        for (rp, code) in report.rps.iter().zip(report.code().into_iter().cycle()) {
            self.end_call(
                session,
                rp.id,
                Err(Status::failed_precondition(format!("a PCE has refused the request: {code}"))),
            );
        }
    }

    pub(in crate::core) fn end_calls_on(&mut self, session: ConnectionId) {
        let waiting = self.domains.calls.waiting.iter();
        for id in Vec::from_iter(waiting.filter(|(_, it)| it.0 == session).map(|(&id, _)| id)) {
            self.end_call(session, id, Err(Status::unavailable("the session has ended")));
        }
    }

    pub(super) fn give_up_call(&mut self, id: u32, now: Instant) {
        let Some(&(session, _)) = self.domains.calls.waiting.get(&id) else { return };
        let cancel = Notification {
            rps: vec![Rp::new(id)],
            ..Notification::new(NoticeCode::PCC_CANCELS_REQUESTS)
        };
        self.sessions.send(session, &Message::notification([cancel]), now);
        self.end_call(session, id, Err(Status::deadline_exceeded("it does not answer")));
    }

    fn end_call(&mut self, session: ConnectionId, id: u32, result: Result<Delivery, Status>) {
        let mut ended = self.domains.calls.waiting.extract_if(id..=id, |_, it| it.0 == session);
        let Some((_, (_, slot))) = ended.next() else { return };
        self.cancel_timer(Timer::Call(id));
        self.domains.jobs.fill(slot, result);
    }
}
