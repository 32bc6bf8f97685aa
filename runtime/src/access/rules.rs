//! Who may call what, by gRPC or by REST. A method that is not here is refused to all.

use self::Effect::{Changes, Lists, Reads, Streams};
use super::Role::{self, Admin, Emulator, Manager, Operator, Reflector, Replica, Viewer};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Effect {
    Reads,
    /// Its answer grows with the network, so few are in hand at once.
    Lists,
    /// It lasts, and ends when its caller would no longer be let in.
    Streams,
    /// It goes in the audit log.
    Changes,
}

/// A method, the least of the people's roles that may call it, and the members that may.
pub(super) struct Rule(&'static str, pub(super) Effect, Option<Role>, &'static [Role]);

const MEMBERS: &[Role] = &[Replica, Reflector, Manager, Emulator];

#[rustfmt::skip]
const RULES: &[Rule] = &[
    Rule("etalon.v1.Pce/GetLsp",                     Reads,   Some(Viewer),   &[]),
    Rule("etalon.v1.Pce/ListLsps",                   Lists,   Some(Viewer),   &[Manager]),
    Rule("etalon.v1.Pce/WatchLsps",                  Streams, Some(Viewer),   &[]),
    Rule("etalon.v1.Pce/ComputePath",                Reads,   Some(Viewer),   &[]),
    Rule("etalon.v1.Pce/WhatIf",                     Lists,   Some(Viewer),   &[]),
    Rule("etalon.v1.Pce/PlanMoves",                  Lists,   Some(Viewer),   &[]),
    Rule("etalon.v1.Pce/GetTopology",                Lists,   Some(Viewer),   &[Manager, Emulator]),
    Rule("etalon.v1.Pce/WatchTopology",              Streams, Some(Viewer),   &[]),
    Rule("etalon.v1.Pce/GetReplicaStatus",           Reads,   Some(Viewer),   &[Manager]),
    Rule("etalon.v1.Pce/CreateLsp",                  Changes, Some(Operator), &[Manager, Emulator]),
    Rule("etalon.v1.Pce/UpdateLsp",                  Changes, Some(Operator), &[]),
    Rule("etalon.v1.Pce/ProtectLsp",                 Changes, Some(Operator), &[]),
    Rule("etalon.v1.Pce/MoveLsp",                    Changes, Some(Operator), &[]),
    Rule("etalon.v1.Pce/DeleteLsp",                  Changes, Some(Operator), &[Manager, Emulator]),
    Rule("etalon.v1.Pce/ComputeService",             Reads,   Some(Viewer),   &[]),
    Rule("etalon.v1.Pce/GetService",                 Reads,   Some(Viewer),   &[]),
    Rule("etalon.v1.Pce/ListServices",               Lists,   Some(Viewer),   &[Manager]),
    Rule("etalon.v1.Pce/ListDomains",                Lists,   Some(Viewer),   &[Manager]),
    Rule("etalon.v1.Pce/ListSites",                  Lists,   Some(Viewer),   &[Manager]),
    Rule("etalon.v1.Pce/ListRoutes",                 Lists,   Some(Viewer),   &[Manager]),
    Rule("etalon.v1.Pce/CreateService",              Changes, Some(Operator), &[Manager]),
    Rule("etalon.v1.Pce/DeleteService",              Changes, Some(Operator), &[Manager]),
    Rule("etalon.v1.Pce/DrainReplica",               Changes, Some(Admin),    &[Manager]),

    Rule("etalon.v1.Reflector/ListReplicas",         Reads,   Some(Viewer),   &[Manager, Emulator]),
    Rule("etalon.v1.Reflector/GetDigests",           Reads,   Some(Viewer),   &[Manager]),
    Rule("etalon.v1.Reflector/ListHeadEnds",         Lists,   Some(Viewer),   &[]),
    Rule("etalon.v1.Reflector/GetReflectorStatus",   Reads,   Some(Viewer),   &[Manager]),
    Rule("etalon.v1.Reflector/OfferSites",           Reads,   None,           &[Manager]),
    Rule("etalon.v1.Reflector/ForgetHeadEnd",        Changes, Some(Admin),    &[]),
    Rule("etalon.v1.Reflector/ActivateReplica",      Changes, Some(Admin),    &[Manager]),
    Rule("etalon.v1.Reflector/DeactivateReplica",    Changes, Some(Admin),    &[Manager]),
    Rule("etalon.v1.Reflector/ResynchroniseReplica", Changes, Some(Admin),    &[Manager]),

    Rule("etalon.v1.Manager/GetClusterStatus",       Reads,   Some(Viewer),   &[Manager]),
    Rule("etalon.v1.Manager/ListEvents",             Reads,   Some(Viewer),   &[Manager]),
    Rule("etalon.v1.Manager/GetSpec",                Reads,   Some(Viewer),   &[]),
    Rule("etalon.v1.Manager/ListImages",             Reads,   Some(Viewer),   &[]),
    Rule("etalon.v1.Manager/ListTokens",             Reads,   Some(Admin),    &[]),
    Rule("etalon.v1.Manager/ListAudit",              Lists,   Some(Admin),    &[]),
    Rule("etalon.v1.Manager/GetBackup",              Lists,   Some(Admin),    &[]),
    Rule("etalon.v1.Manager/RestoreBackup",          Changes, Some(Admin),    &[]),
    Rule("etalon.v1.Manager/ApplySpec",              Changes, Some(Admin),    &[]),
    Rule("etalon.v1.Manager/ScaleReplicas",          Changes, Some(Admin),    &[]),
    Rule("etalon.v1.Manager/ReplaceReplica",         Changes, Some(Admin),    &[]),
    Rule("etalon.v1.Manager/UploadImage",            Changes, Some(Admin),    &[]),
    Rule("etalon.v1.Manager/KillMember",             Changes, Some(Admin),    &[]),
    Rule("etalon.v1.Manager/AdvertiseSite",          Changes, Some(Operator), &[]),
    Rule("etalon.v1.Manager/WithdrawSite",           Changes, Some(Operator), &[]),
    Rule("etalon.v1.Manager/GetLayers",              Lists,   Some(Viewer),   &[Manager]),
    Rule("etalon.v1.Manager/GetPacketService",       Reads,   Some(Viewer),   &[]),
    Rule("etalon.v1.Manager/ListPacketServices",     Lists,   Some(Viewer),   &[Manager]),
    Rule("etalon.v1.Manager/CreatePacketService",    Changes, Some(Operator), &[]),
    Rule("etalon.v1.Manager/DeletePacketService",    Changes, Some(Operator), &[]),
    Rule("etalon.v1.Manager/CreateToken",            Changes, Some(Admin),    &[]),
    Rule("etalon.v1.Manager/RevokeToken",            Changes, Some(Admin),    &[]),

    Rule("etalon.v1.Emulator/ListNetworkLsps",       Lists,   Some(Viewer),   &[]),
    Rule("etalon.v1.Emulator/GetEmulatorStatus",     Reads,   Some(Viewer),   &[]),
    Rule("etalon.v1.Emulator/CutFibre",              Changes, Some(Operator), &[]),
    Rule("etalon.v1.Emulator/MendFibre",             Changes, Some(Operator), &[]),
    Rule("etalon.v1.Emulator/SetForeignSlot",        Changes, Some(Operator), &[]),
    Rule("etalon.v1.Emulator/RestartHeadEnd",        Changes, Some(Operator), &[]),

    Rule("etalon.v1.Access/Brief",                   Reads,   None,           &[Manager]),
    Rule("grpc.health.v1.Health/Check",              Reads,   Some(Viewer),   MEMBERS),
    Rule("grpc.health.v1.Health/Watch",              Streams, Some(Viewer),   MEMBERS),
    Rule("grpc.reflection.v1.ServerReflection/ServerReflectionInfo",      Streams, Some(Viewer), &[]),
    Rule("grpc.reflection.v1alpha.ServerReflection/ServerReflectionInfo", Streams, Some(Viewer), &[]),
];

impl Rule {
    /// `method` is as in the table.
    pub(super) fn of(method: &str) -> Option<&'static Self> {
        RULES.iter().find(|it| it.0 == method)
    }

    pub(super) fn method(&self) -> &'static str {
        self.0
    }

    pub(super) fn admits(&self, role: Role) -> bool {
        let people = [Viewer, Operator, Admin].into_iter().skip_while(|&it| Some(it) != self.2);
        people.chain(self.3.iter().copied()).any(|it| it == role)
    }

    pub(super) fn refusal(&self, name: &str, role: Role) -> String {
        let need = self.2.map_or("only for members".into(), |it| format!("for the role {it}"));
        format!("{name} has the role {role}, and {} is {need}", super::short(self.0))
    }
}
