//! What an operator asks of the leader.

use etalon_api::v1::SiteOffer;
use etalon_runtime::settings::Settings;
use tokio::sync::oneshot;
use tonic::Status;

use super::Reconciler;
use crate::settings::LOCAL;
use crate::sites::Site;
use crate::spec::Spec;
use crate::state::{Group, State, spec_of};
use crate::tokens::Token;

pub(crate) enum Wish {
    Apply(Spec),
    Scale {
        group: String,
        count: u32,
    },
    Replace(String),
    Restore(State),
    AddToken(String, Token),
    RevokeToken(String),
    /// With none, it is withdrawn.
    Site(String, Option<Site>),
}

/// With where to say that it is stored, and what the last event before it was.
pub(crate) type Request = (Wish, oneshot::Sender<Result<u64, Status>>);

impl Reconciler {
    pub(super) async fn grant(&mut self, wish: Wish) -> Result<u64, Status> {
        let (mut state, last_event) = (self.state.clone(), self.state.last_event());
        match wish {
            Wish::Apply(spec) => self.apply(spec, &mut state),
            Wish::Scale { group, count } => self.scale(&group, count, &mut state),
            Wish::Restore(backup) => self.restore(backup, &mut state),
            Wish::AddToken(name, token) => state.tokens.add(name, token).map(Ok)?,
            Wish::RevokeToken(name) => {
                state.tokens.remove(&name)?;
                // A token that has leaked cannot wait for room on a disk. A later round saves this.
                self.state.tokens = state.tokens.clone();
                self.tokens.send_replace(state.tokens.clone());
                Ok(())
            }
            Wish::Site(name, site) => change_site(name, site, &mut state),
            Wish::Replace(name) => {
                let found = self.instances().into_iter().find(|it| it.name.to_string() == name);
                let unknown = || Status::not_found(format!("the manager runs no {name:.80?}"));
                state.retiring.insert(found.ok_or_else(unknown)?.name);
                state.record("replacing", name, "an operator has asked for that");
                Ok(())
            }
        }
        .map_err(Status::invalid_argument)?;
        self.term.save(&state).await.map_err(|error| Status::unavailable(format!("{error:#}")))?;
        self.state = state;
        self.tokens.send_replace(self.state.tokens.clone());
        self.sites
            .send_if_modified(|told| std::mem::replace(told, self.state.sites.clone()) != *told);
        // The operator may have mended what was wrong, and should not have to wait.
        self.progress.values_mut().for_each(|it| it.backoff = Default::default());
        Ok(last_event)
    }

    fn apply(&self, Spec { groups: mut wanted }: Spec, state: &mut State) -> Result<(), String> {
        for (name, group) in &mut wanted {
            let cloud = self.shared.settings.cloud.choose(&group.cloud);
            group.cloud = cloud.map_err(|why| format!("group {name}: {why}"))?.into();
            if group.cloud != LOCAL && (group.image.is_empty() || group.flavor.is_empty()) {
                return Err(format!(
                    "group {name}: on OpenStack it needs an `image` and a `flavor`"
                ));
            }
        }
        let (mut old, mut groups) = (self.groups(), std::collections::BTreeMap::new());
        for (name, wanted) in wanted {
            let before = old.remove(&name);
            let after = Group::follow(before.clone(), &wanted);
            match &before {
                Some(before) if *before == after => {}
                Some(before) if before.template != after.template => {
                    let message = format!("to generation {}", after.template.generation());
                    state.record("upgrading", &name, &message);
                }
                _ => state.record("applied", &name, &format!("its count is to be {}", after.count)),
            }
            groups.insert(name, after);
        }
        old.keys().for_each(|name| state.record("dropped", name, "it is not in the spec"));
        state.groups = Some(groups);
        Ok(())
    }

    fn scale(&self, asked: &str, count: u32, state: &mut State) -> Result<(), String> {
        let mut groups = self.groups();
        let (names, is_alone) =
            (Vec::from_iter(groups.keys().cloned()).join(", "), groups.len() == 1);
        let found =
            groups.iter_mut().find(|(name, _)| *name == asked || asked.is_empty() && is_alone);
        let (name, group) = found.ok_or_else(|| match &*names {
            "" => "there is no group yet: use `etalon apply`".into(),
            names => format!("say which group: {names}"),
        })?;
        if group.scaling.is_some() {
            return Err(format!(
                "{name} follows its load: change its `scaling` with `etalon apply`"
            ));
        }
        group.count = count;
        state.record("scaled", name, &format!("to {count} replicas, as an operator has asked"));
        spec_of(&groups)?.check().map_err(|why| why.to_string())?;
        state.groups = Some(groups);
        Ok(())
    }

    /// Our own launches go on, and no name is given twice.
    fn restore(&self, backup: State, state: &mut State) -> Result<(), String> {
        for (name, group) in backup.groups.iter().flatten() {
            let cloud = self.shared.settings.cloud.choose(&group.template.cloud);
            cloud.map_err(|why| format!("group {name}: {why}"))?;
        }
        if backup.last_event() > state.last_event() {
            state.events = backup.events;
        }
        (state.groups, state.retiring, state.sites) =
            (backup.groups, backup.retiring, backup.sites);
        state.last_number = state.last_number.max(backup.last_number);
        state.record("backup-restored", &self.shared.settings.name, "from a backup");
        Ok(())
    }
}

fn change_site(name: String, site: Option<Site>, state: &mut State) -> Result<(), String> {
    let (kind, message) = match site {
        Some(_) => ("advertised", "it takes services"),
        None => ("withdrawn", "it takes no more services"),
    };
    if state.sites.remove(&name) != site {
        state.record(kind, format!("site {name}"), message);
    }
    state.sites.extend(site.map(|site| (name, site)));
    let has_room = state.sites.len() <= SiteOffer::MAX_SITES;
    has_room
        .then_some(())
        .ok_or_else(|| format!("a domain has at most {} sites", SiteOffer::MAX_SITES))
}
