//! The leader's loop, which observes, plans and acts.

mod clouds;
mod groups;
mod overview;
mod trials;
mod wishes;

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::time::{Duration, Instant};

use etalon_api::v1::Event;
use etalon_runtime::allowance::may_log;
use etalon_runtime::daemon::Shutdown;
use metrics::counter;
use tokio::sync::{mpsc, watch};
use tokio::task::JoinSet;
use toml::{Table, Value};

use self::clouds::{Link, Pending};
use self::groups::Progress;
pub(crate) use self::overview::{Overview, Stored};
use self::trials::Trial;
pub(crate) use self::wishes::{Request, Wish};
use crate::briefing::{self, Harvest};
use crate::cloud::worker::Report;
use crate::cloud::{Instance, InstanceState, Labels, Order};
use crate::inspector::{Condition, Findings, Inspector, Roll};
use crate::name::ReplicaName;
use crate::northbound::HostsFile;
use crate::plan::{Listing, Situation, Step, Wanted, plan};
use crate::reflectors::Reflectors;
use crate::sites::{self, Sites};
use crate::state::{Launch, State};
use crate::store::Term;
use crate::tokens::Tokens;
use crate::witness::Witness;
use crate::{Shared, layers, telemetry};

const FAST: Duration = Duration::from_millis(10);
const SLOW: Duration = Duration::from_millis(250);
/// For this long after our own start, an absent reflector is probably starting too.
const WARM_UP: Duration = Duration::from_secs(2);

pub(crate) struct Reconciler {
    shared: Arc<Shared>,
    term: Term,
    /// It is saved before anything is done that depends on it.
    state: State,
    clouds: BTreeMap<String, Link>,
    reports: mpsc::Receiver<(String, Report)>,
    pending: BTreeMap<ReplicaName, Pending>,
    /// Those whose termination we have ordered.
    doomed: BTreeSet<ReplicaName>,
    to_drain: BTreeSet<ReplicaName>,
    trials: BTreeMap<ReplicaName, Trial>,
    progress: BTreeMap<Labels, Progress>,
    reflectors: Reflectors,
    roll: watch::Sender<Roll>,
    findings: watch::Receiver<Findings>,
    witnessed: mpsc::Receiver<Vec<Event>>,
    tokens: watch::Sender<Tokens>,
    sites: watch::Sender<Sites>,
    harvests: mpsc::Receiver<Harvest>,
    hosts_file: HostsFile,
    /// Why the last round was cut short, if it was.
    round_error: Option<String>,
    _tasks: JoinSet<()>,
}

/// What a [`Situation`] borrows.
struct Facts {
    wanted: Option<Vec<Wanted>>,
    instances: Vec<Instance>,
    listings: Vec<Listing>,
    overdue: Vec<ReplicaName>,
    conditions: BTreeMap<String, Condition>,
}

impl Reconciler {
    pub(crate) fn new(shared: Arc<Shared>, term: Term) -> anyhow::Result<Self> {
        let mut tasks = JoinSet::new();
        let (clouds, reports) = clouds::connect(&shared, &term.tenure, &mut tasks)?;
        let (roll, subjects) = watch::channel(Roll::new());
        let (inspected, findings) = watch::channel(Findings::default());
        let inspector = Inspector::new(shared.client.clone(), shared.settings.silence_timeout);
        tasks.spawn(inspector.run(subjects, inspected));
        let (testimony, witnessed) = mpsc::channel(1);
        tasks.spawn(Witness::new(term.saved().open_cuts()).run(shared.client.clone(), testimony));
        let (tokens, (audit, harvests)) =
            (watch::Sender::new(term.saved().tokens.clone()), mpsc::channel(1));
        tasks.spawn(briefing::run(shared.clone(), tokens.subscribe(), roll.subscribe(), audit));
        let sites = watch::Sender::new(term.saved().sites.clone());
        tasks.spawn(sites::run(shared.clone(), sites.subscribe()));
        tasks.spawn(layers::run(shared.clone(), term.journal()));
        let mut reconciler = Self {
            state: term.saved().clone(),
            reflectors: Reflectors::new(shared.client.clone()),
            shared,
            term,
            clouds,
            reports,
            pending: BTreeMap::new(),
            doomed: BTreeSet::new(),
            to_drain: BTreeSet::new(),
            trials: BTreeMap::new(),
            progress: BTreeMap::new(),
            roll,
            findings,
            witnessed,
            tokens,
            sites,
            harvests,
            hosts_file: HostsFile::default(),
            round_error: None,
            _tasks: tasks,
        };
        reconciler.state.record("leading", &reconciler.shared.settings.name, "it is the leader");
        reconciler.inherit_launches();
        Ok(reconciler)
    }

    /// Returns at a shutdown, or when another manager may have taken over.
    pub(crate) async fn run(
        mut self,
        requests: &mut mpsc::Receiver<Request>,
        overview: &watch::Sender<Overview>,
        shutdown: &Shutdown,
    ) {
        let (began, tenure) = (Instant::now(), self.term.tenure.clone());
        while tenure.holds() {
            let outcome = self.round(Instant::now()).await;
            let error = outcome.as_ref().err().map(|error| format!("{error:#}"));
            if let Some(error) = error.as_ref().filter(|_| self.round_error.is_none()) {
                tracing::error!("{error}");
            }
            self.round_error = error;
            overview.send_replace(self.overview());

            let expecting_reflector = began.elapsed() < WARM_UP
                && self.reflectors.listings().iter().any(|listing| listing.replicas.is_none());
            let hurry = outcome.is_ok_and(|busy| busy || expecting_reflector);
            tokio::select! {
                biased;
                () = shutdown.cancelled() => break,
                () = tenure.clone().ended() => break,
                Some((cloud, report)) = self.reports.recv() => self.take_report(&cloud, report),
                Some((wish, stored)) = requests.recv() => {
                    let outcome = self.grant(wish).await;
                    overview.send_replace(self.overview());
                    let _unless_gone = stored.send(outcome);
                }
                Some(events) = self.witnessed.recv() => {
                    events.into_iter().for_each(|event| self.state.adopt(event));
                }
                Some((entries, safe)) = self.harvests.recv() => match self.term.append_audit(&entries).await {
                    Ok(()) => _ = safe.send(()),
                    Err(error) if may_log("audit") => tracing::error!("cannot write the audit log: {error:#}"),
                    Err(_) => {}
                },
                Ok(()) = self.findings.changed() => {}
                () = self.reflectors.changed() => {}
                () = tokio::time::sleep(if hurry { FAST } else { SLOW }) => {}
            }
        }
        let Self { term, _tasks: mut tasks, .. } = self;
        tasks.shutdown().await;
        term.resign().await;
    }

    /// Returns whether a reflector is being told something.
    async fn round(&mut self, now: Instant) -> anyhow::Result<bool> {
        self.judge_trials(now);
        self.review_groups(now);
        let facts = self.facts(now);
        let steps = plan(&self.situation(&facts));

        let (mut orders, mut doomed, mut busy) = (Vec::new(), Vec::new(), false);
        let mut changes = vec![Vec::new(); facts.listings.len()];
        let drained = std::mem::take(&mut self.to_drain);
        for step in steps {
            match step {
                Step::Launch(name, labels) => orders.extend(self.order(name, labels)?),
                Step::Drain(name) => _ = self.to_drain.insert(name),
                Step::Terminate(name) => doomed.push(name),
                Step::Tell(reflector, change) => {
                    busy |= !facts.listings[reflector].failing;
                    changes[reflector].push(change);
                }
            }
        }
        for name in self.to_drain.difference(&drained) {
            self.state.record("draining", name, "it hands its work on");
        }
        // One that is not listed yet cannot be ended yet.
        doomed.retain(|name| !self.pending.contains_key(name));
        for name in doomed.into_iter().filter(|&name| self.doomed.insert(name)) {
            self.state.record("terminating", name, "it is told to stop");
            counter!(telemetry::TERMINATIONS).increment(1);
        }
        self.reflectors.tell(changes);
        self.call_roll(&facts);
        let preferred = self.preferred(&facts);
        self.aim_clouds(&preferred);
        self.launch(orders, now).await?;
        self.publish_name(&preferred)?;
        Ok(busy)
    }

    fn facts(&self, now: Instant) -> Facts {
        let mut conditions = self.findings.borrow().conditions.clone();
        // One that is still booting is silent with good reason, and has a time limit of its own.
        for (name, _) in self.trials.iter().filter(|(_, trial)| !trial.has_answered()) {
            let condition =
                conditions.get_mut(&name.to_string()).filter(|it| **it == Condition::Lost);
            condition.into_iter().for_each(|it| *it = Condition::Silent);
        }
        let overdue = self.trials.iter().filter(|(_, trial)| trial.has_failed()).map(|(&it, _)| it);
        Facts {
            wanted: self.wanted(now),
            instances: self.instances(),
            listings: self.reflectors.listings(),
            overdue: overdue.collect(),
            conditions,
        }
    }

    fn situation<'a>(&'a self, facts: &'a Facts) -> Situation<'a> {
        Situation {
            wanted: facts.wanted.as_deref(),
            knows_all: self.knows_all(),
            last_number: self.state.last_number,
            instances: &facts.instances,
            reflectors: &facts.listings,
            overdue: &facts.overdue,
            retiring: &self.state.retiring,
            conditions: &facts.conditions,
        }
    }

    fn order(&self, name: ReplicaName, labels: Labels) -> anyhow::Result<Option<Order>> {
        let Some(group) = self.groups().remove(&labels.group) else { return Ok(None) };
        let mut settings = Table::try_from(&self.shared.settings.replica)?;
        lay_over(&mut settings, group.template.settings.parse()?);
        settings.insert("name".into(), name.to_string().into());
        Ok(Some(Order { name, labels, template: group.template, settings }))
    }

    /// Stored first, so that the next leader neither reuses a name nor launches a second instance.
    async fn launch(&mut self, orders: Vec<Order>, now: Instant) -> anyhow::Result<()> {
        let mut state = self.state.clone();
        for Order { name, labels, template, .. } in &orders {
            let launch = Launch { cloud: template.cloud.clone(), labels: labels.clone() };
            let message = format!("in group {} at {}", labels.group, template.cloud);
            state.launches.insert(*name, launch);
            state.last_number = state.last_number.max(name.0);
            state.record("launching", name, &message);
        }
        self.term.save(&state).await?;
        self.state = state;
        orders.into_iter().for_each(|order| self.place(order, now));
        Ok(())
    }

    /// The replicas that a northbound address should lead to: if possible, those that will stay.
    fn preferred(&self, facts: &Facts) -> Vec<Instance> {
        let situation = self.situation(facts);
        let serves = |it: &&Instance| {
            matches!(it.state, InstanceState::Running(_))
                && situation.condition(it) == Some(Condition::Serving)
                && !self.to_drain.contains(&it.name)
        };
        let kept = facts.wanted.iter().flatten().flat_map(|it| situation.kept(it));
        let mut preferred = Vec::from_iter(kept.filter(serves).cloned());
        let covered = BTreeSet::from_iter(preferred.iter().map(|it| it.place.cloud.clone()));
        let others = facts.instances.iter().filter(|it| !covered.contains(&it.place.cloud));
        preferred.extend(others.filter(serves).cloned());
        preferred
    }

    fn publish_name(&mut self, preferred: &[Instance]) -> anyhow::Result<()> {
        let Some(northbound) = &self.shared.settings.northbound else { return Ok(()) };
        let addresses = preferred.iter().filter_map(|it| Some(it.addresses()?.api.ip()));
        self.hosts_file.update(northbound, addresses.collect())
    }
}

/// Tables are merged key by key, and any other value replaces what was there.
fn lay_over(under: &mut Table, over: Table) {
    for (key, value) in over {
        match (under.get_mut(&key), value) {
            (Some(Value::Table(under)), Value::Table(over)) => lay_over(under, over),
            (_, value) => drop(under.insert(key, value)),
        }
    }
}
