//! Routes for people.

use std::net::Ipv4Addr;

use etalon_api::v1;
use etalon_model::routes::{Budget, Wear};

use super::Candidate;
use crate::Atlas;

impl Atlas {
    /// All but what the settings say of its neighbour.
    pub fn describe_route(
        &self,
        Candidate { route, exit, profile, slot, .. }: &Candidate,
    ) -> v1::Route {
        let best = slot.map(|(_, state)| state).unwrap_or_default();
        v1::Route {
            destination: route.name.to_string(),
            domain: route.domain.to_string(),
            as_path: route.key.path.to_vec(),
            exit: self.topology.name_at((*exit).into()),
            entry: Ipv4Addr::from_bits(route.key.entry).to_string(),
            free_slice_count: profile.free().len(),
            enaw: best.enaw.into(),
            cost: (best.cost > 0).then(|| f64::from(best.cost) / 1e3),
            budgets: route.budgets.iter().map(|it| self.describe_budget(it)).collect(),
            ..v1::Route::default()
        }
    }

    fn describe_budget(&self, &Budget { mode, wear }: &Budget) -> v1::Budget {
        let Wear { km, noise, dispersion_ps_nm, pmd_ps2 } = wear;
        let shown =
            |value: f32| value.is_finite().then(|| (f64::from(value) * 100.0).round() / 100.0);
        v1::Budget {
            mode: self
                .config
                .mode(mode)
                .map_or_else(|| format!("mode {mode}"), |it| it.name.clone()),
            km: shown(km),
            osnr_db: shown(-10.0 * noise.max(f32::MIN_POSITIVE).exp_m1().log10()),
            dispersion_ps_nm: shown(dispersion_ps_nm),
            pmd_ps: shown(pmd_ps2.sqrt()),
        }
    }
}
