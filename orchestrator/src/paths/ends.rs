//! Whether a port can be the end of a service.

use etalon_api::Rate;
use itertools::Itertools;
use tonic::Status;

use super::Planner;
use crate::Port;
use crate::records::Wish;

impl Planner<'_> {
    pub(super) fn check_end(&self, port: &Port) -> Result<(), Status> {
        let (config, Port { domain, switch, number }) = (&self.parts.config, port);
        let invalid = |why| Err(Status::invalid_argument(why));
        let Some((own, view)) =
            config.domains.get(domain).filter(|it| !it.is_optical()).zip(self.views.of(domain))
        else {
            let known = config
                .domains
                .iter()
                .filter(|(_, it)| !it.is_optical())
                .map(|(name, _)| name)
                .join(", ");
            return invalid(format!("unknown packet domain {domain:?}; there are: {known}"));
        };
        let is_inner =
            view.fabric.links.iter().flatten().any(|it| (&it.0, &it.1) == (switch, number));
        let is_rival = |it: &&Wish| {
            it.name != self.wish.name
                && it.ends.contains(port)
                && it.vlan.zip(self.wish.vlan).is_none_or(|(a, b)| a == b)
        };
        if let Some(problem) = &view.problem {
            Err(Status::aborted(problem))
        } else if !view.fabric.ports.contains_key(switch) {
            invalid(format!("{domain} has no switch {switch:?}"))
        } else if !view.has(port) {
            invalid(format!("{domain}/{switch} has no port {number} that is up"))
        } else if is_inner
            || config
                .gates()
                .chain(self.books.links.values().flat_map(|it| &it.ports))
                .contains(port)
        {
            invalid(format!("{port} leads to another node, and not to a client"))
        } else if self.wish.ends.iter().all_equal() {
            invalid("the two ends are the same port".into())
        } else if let Some(rival) = self.books.services.values().map(|it| &it.wish).find(is_rival) {
            Err(Status::failed_precondition(format!(
                "{port} is taken by {:?}; to share a port, give each service its own VLAN",
                rival.name
            )))
        } else if !self.has_room(port, own.port_rate.bps()) {
            Err(Status::resource_exhausted(format!(
                "{port} has no room for {}",
                Rate::from_bps(self.wish.rate_bps)
            )))
        } else {
            Ok(())
        }
    }
}
