//! A head end's PCReq, which waits for as long as "no path" might only mean "not known yet".

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use etalon_pcep::{Message, NoticeCode, Notification, Request};

use super::pcreq::{self, Answer};
use super::{ReflectorId, Replica, Timer};

const RETRY: Duration = Duration::from_millis(200);
/// Less than the 30 s after which head ends commonly give up.
const LONGEST_WAIT: Duration = Duration::from_secs(25);
const MAX_WAITING_BYTES: usize = 16 << 20;

#[derive(Default)]
pub(super) struct Computations {
    /// The reflectors bound these.
    queued: VecDeque<Computation>,
    waiting: VecDeque<Computation>,
    bytes: usize,
}

struct Computation {
    from: ReflectorId,
    request: Request,
    bytes: usize,
    since: Instant,
    /// Of the atlas that shows the topology as it was then.
    edition: u64,
}

impl Replica {
    pub(super) fn take_requests(&mut self, from: ReflectorId, message: Message, now: Instant) {
        let bytes = message.to_bytes().map_or(0, |it| it.len()) + size_of::<Computation>();
        for request in message.into_requests() {
            match request {
                Ok(request) => self.computations.queued.push_back(Computation {
                    from,
                    request,
                    bytes,
                    since: now,
                    edition: self.merge.charts.next_edition(),
                }),
                Err(rejection) => drop(self.send(from, &rejection.into(), now)),
            }
        }
    }

    pub(super) fn retry_requests(&mut self) {
        let Computations { queued, waiting, bytes } = &mut self.computations;
        queued.append(waiting);
        *bytes = 0;
    }

    pub(super) fn compute_queued(&mut self, now: Instant) {
        while !self.computations.queued.is_empty()
            && !self.is_turn_over(now)
            && let Some(computation) = self.computations.queued.pop_front()
        {
            self.compute(computation, now);
        }
    }

    /// A reflector's next session uses the same ids for other requests.
    pub(super) fn drop_requests_of(&mut self, lost: ReflectorId) {
        self.computations.queued.retain(|it| it.from != lost);
        self.computations.waiting.retain(|it| it.from != lost);
    }

    fn compute(&mut self, computation: Computation, now: Instant) {
        // Otherwise the reflector is about to hear that we do not serve, and will ask another.
        let Some(view) = self.view() else { return };
        self.review_loading(now);
        let Computation { from, ref request, bytes, since, edition } = computation;
        let is_charted = !self.merge.charts.awaits(edition);
        let head_end = self.extension.origin(&request.rp.tlvs).map(|origin| origin.key.head_end);
        let head_end = head_end.unwrap_or_default();
        if self.serve_across_domains(from, request, &head_end, &view, now) {
            return;
        }
        let message = match pcreq::answer(request, head_end, &view) {
            Answer::Final(message) => message,
            Answer::NoPath(message) if !self.is_loading(now) && is_charted => message,
            Answer::NoPath(_)
                if now < since + LONGEST_WAIT && self.computations.bytes < MAX_WAITING_BYTES =>
            {
                self.computations.bytes += bytes;
                self.computations.waiting.push_back(computation);
                return self.timers.hasten(Timer::Requests, now + RETRY);
            }
            Answer::NoPath(_) => {
                let cancel = Notification::new(NoticeCode::PCE_CANCELS_REQUESTS);
                Message::notification([Notification { rps: vec![request.rp.clone()], ..cancel }])
            }
        };
        self.send(from, &message, now);
    }
}
