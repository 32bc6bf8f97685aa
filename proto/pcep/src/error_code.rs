//! The types and values of PCErr.

use std::fmt;

use serde::{Serialize, Serializer};

use crate::codec::layout;

/// An Error-Type with its Error-value.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct ErrorCode {
    /// The Error-Type.
    pub kind: u8,
    /// The Error-value.
    pub value: u8,
}

layout!(ErrorCode: kind, value);

impl fmt::Display for ErrorCode {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { kind, value } = *self;
        // Types that define no values may still be sent with one.
        match self.text().or(Self::new(kind, 0).text()) {
            Some(text) => write!(f, "{text} (PCErr {kind}/{value})"),
            None => write!(f, "PCErr {kind}/{value}"),
        }
    }
}

impl Serialize for ErrorCode {
    fn serialize<S: Serializer>(&self, to: S) -> Result<S::Ok, S::Error> {
        #[derive(Serialize)]
        struct Shown {
            r#type: u8,
            value: u8,
            meaning: Option<&'static str>,
        }
        Shown { r#type: self.kind, value: self.value, meaning: self.text() }.serialize(to)
    }
}

macro_rules! error_codes {
    ($($name:ident = $kind:literal / $value:literal, $text:literal;)*) => {
        impl ErrorCode {
            $(
                #[doc = concat!($kind, "/", $value, ": ", $text, ".")]
                pub const $name: Self = Self::new($kind, $value);
            )*

            /// Any code, assigned or not.
            pub const fn new(kind: u8, value: u8) -> Self {
                Self { kind, value }
            }

            /// What the code means, if it is one of the constants.
            pub fn text(self) -> Option<&'static str> {
                match self {
                    $(Self::$name => Some($text),)*
                    _ => None,
                }
            }
        }
    };
}

error_codes! {
    INVALID_OPEN = 1/1, "invalid Open, or another message in its place";
    OPEN_WAIT_EXPIRED = 1/2, "no Open came in time";
    UNACCEPTABLE_OPEN = 1/3, "the Open is unacceptable and not negotiable";
    NEGOTIABLE_OPEN = 1/4, "the Open is unacceptable but negotiable";
    SECOND_OPEN_UNACCEPTABLE = 1/5, "the second Open is still unacceptable";
    UNACCEPTABLE_PROPOSAL = 1/6, "the proposed session values are unacceptable";
    KEEP_WAIT_EXPIRED = 1/7, "the Open was not answered in time";
    UNSUPPORTED_VERSION = 1/8, "unsupported PCEP version";
    CAPABILITY_NOT_SUPPORTED = 2/0, "capability not supported";
    UNKNOWN_OBJECT_CLASS = 3/1, "unknown object class";
    UNKNOWN_OBJECT_TYPE = 3/2, "unknown object type";
    UNSUPPORTED_OBJECT_CLASS = 4/1, "unsupported object class";
    UNSUPPORTED_OBJECT_TYPE = 4/2, "unsupported object type";
    UNSUPPORTED_PARAMETER = 4/4, "unsupported parameter";
    UNSUPPORTED_GENERALIZED_BANDWIDTH = 4/6, "generalized bandwidth is not supported";
    UNSUPPORTED_ENDPOINT_TYPE = 4/7, "unsupported generalized endpoint type";
    UNSUPPORTED_ENDPOINT_TLV = 4/8, "unsupported TLV in END-POINTS";
    UNSUPPORTED_GRANULARITY = 4/9, "unsupported routing granularity";
    COMPUTED_METRIC_FORBIDDEN = 5/1, "policy forbids asking for the computed metric";
    STRICT_PATH_FORBIDDEN = 5/2, "policy forbids asking for a strict path";
    OBJECTIVE_FORBIDDEN = 5/3, "policy forbids this objective function";
    SUPPLY_OBJECTIVE_FORBIDDEN = 5/4, "policy forbids asking which objective was used";
    RP_MISSING = 6/1, "RP object missing";
    RRO_MISSING = 6/2, "RRO missing from a reoptimization request";
    END_POINTS_MISSING = 6/3, "END-POINTS object missing";
    LSP_MISSING = 6/8, "LSP object missing";
    ERO_MISSING = 6/9, "ERO missing";
    SRP_MISSING = 6/10, "SRP object missing";
    LSP_IDENTIFIERS_MISSING = 6/11, "LSP-IDENTIFIERS TLV missing";
    DB_VERSION_MISSING = 6/12, "LSP-DB-VERSION TLV missing";
    DISJOINTNESS_MISSING = 6/15, "DISJOINTNESS-CONFIGURATION TLV missing";
    LABEL_REQUEST_MISSING = 6/20, "LABEL-REQUEST TLV missing";
    SYNCHRONIZED_REQUEST_MISSING = 7/0, "a request of a synchronized set is missing";
    UNKNOWN_REQUEST = 8/0, "unknown request reference";
    SECOND_SESSION = 9/0, "a session with this peer exists already";
    P_FLAG_NOT_SET = 10/1, "an object lacks the P flag that it must have";
    BAD_LABEL_VALUE = 10/2, "bad label value";
    TOO_MANY_SEGMENTS = 10/3, "unsupported number of segments";
    BAD_LABEL_FORMAT = 10/4, "bad label format";
    MIXED_ERO = 10/5, "the ERO mixes segments with other hops";
    EMPTY_ERO_SEGMENT = 10/6, "a segment in the ERO has neither SID nor NAI";
    EMPTY_RRO_SEGMENT = 10/7, "a segment in the RRO has neither SID nor NAI";
    NAME_MISSING = 10/8, "SYMBOLIC-PATH-NAME TLV missing";
    MSD_EXCEEDED = 10/9, "the SID depth exceeds that of the session";
    MIXED_RRO = 10/10, "the RRO mixes segments with other hops";
    MALFORMED_OBJECT = 10/11, "malformed object";
    SR_CAPABILITY_MISSING = 10/12, "SR-PCE-CAPABILITY sub-TLV missing";
    UNSUPPORTED_NAI_TYPE = 10/13, "unsupported NAI type";
    UNKNOWN_SID = 10/14, "unknown SID";
    UNRESOLVED_NAI = 10/15, "the NAI does not resolve to a SID";
    SRGB_NOT_FOUND = 10/16, "no SRGB found";
    SID_BEYOND_SRGB = 10/17, "the SID index is beyond the SRGB";
    SRLB_NOT_FOUND = 10/18, "no SRLB found";
    SID_BEYOND_SRLB = 10/19, "the SID index is beyond the SRLB";
    INCONSISTENT_SIDS = 10/20, "inconsistent SIDs";
    ZERO_MSD = 10/21, "the maximum SID depth is zero";
    BAD_GENERALIZED_BANDWIDTH = 10/24, "bad generalized bandwidth";
    UNSUPPORTED_PROTECTION = 10/25, "unsupported LSP protection flags";
    UNSUPPORTED_SECONDARY_PROTECTION = 10/26, "unsupported secondary LSP protection flags";
    UNSUPPORTED_LINK_PROTECTION = 10/27, "unsupported link protection type";
    OLD_LABEL_WITHOUT_REOPTIMIZATION = 10/28, "an old label outside a reoptimization";
    OLD_LABEL_IS_LOOSE = 10/29, "an old label is marked loose";
    OLD_LABEL_MALFORMED = 10/30, "an old label has the wrong format";
    GMPLS_CAPABILITY_MISSING = 10/31, "GMPLS-CAPABILITY TLV missing";
    BRPC_UNSUPPORTED = 13/1, "a PCE on the chain of domains does not support BRPC";
    UNKNOWN_EXRS_SUBOBJECT = 11/0, "unknown EXRS subobject";
    NOT_DELEGATED = 19/1, "the LSP is not delegated";
    UPDATE_NOT_ADVERTISED = 19/2, "an update without the stateful capability";
    UNKNOWN_PLSP_ID = 19/3, "unknown PLSP-ID";
    REPORT_NOT_ADVERTISED = 19/5, "a report without the stateful capability";
    INITIATED_LSP_LIMIT = 19/6, "too many PCE-initiated LSPs";
    DELEGATION_IRREVOCABLE = 19/7, "a PCE-initiated LSP must stay delegated";
    NONZERO_PLSP_ID = 19/8, "a new LSP must have PLSP-ID 0";
    NOT_PCE_INITIATED = 19/9, "the LSP was not initiated by a PCE";
    INITIATION_RATE_LIMIT = 19/10, "PCE-initiated operations are too frequent";
    NO_STATE_FOR_REOPTIMIZATION = 19/23, "the LSP to reoptimize is unknown";
    NO_STATE_FOR_EXCLUSION = 19/24, "the LSP to exclude is unknown";
    GMPLS_UPDATE_NOT_ADVERTISED = 19/25, "a GMPLS update without that capability";
    GMPLS_REPORT_NOT_ADVERTISED = 19/26, "a GMPLS report without that capability";
    GMPLS_INITIATE_NOT_ADVERTISED = 19/27, "a GMPLS initiation without that capability";
    GENERALIZED_ENDPOINT_NOT_GMPLS = 19/28, "generalized endpoints on a non-GMPLS LSP";
    REPORT_NOT_PROCESSED = 20/1, "the PCE cannot process the report";
    DB_VERSION_MISMATCH = 20/2, "the LSP database versions differ";
    SYNC_BEFORE_TRIGGER = 20/3, "synchronization began before the trigger";
    TRIGGERED_SYNC_NOT_ADVERTISED = 20/4, "a sync trigger without that capability";
    SYNC_INCOMPLETE = 20/5, "the PCC cannot complete synchronization";
    INVALID_DB_VERSION = 20/6, "invalid LSP database version";
    INVALID_SPEAKER_ID = 20/7, "invalid speaker entity identifier";
    UNSUPPORTED_SETUP_TYPE = 21/1, "unsupported path setup type";
    MISMATCHED_SETUP_TYPE = 21/2, "mismatched path setup type";
    NAME_IN_USE = 23/1, "the symbolic path name is in use";
    UNEXPECTED_SPEAKER_ID = 23/2, "a speaker identity on an LSP that no PCE initiated";
    UNACCEPTABLE_INSTANTIATION = 24/1, "unacceptable instantiation parameters";
    INSTANTIATION_INTERNAL_ERROR = 24/2, "internal error in instantiation";
    SIGNALING_ERROR = 24/3, "signaling error";
    START_TLS_TOO_LATE = 25/1, "StartTLS came after another message";
    START_TLS_EXPECTED = 25/2, "a message came before StartTLS or Open";
    TLS_IMPOSSIBLE = 25/3, "TLS cannot be started, and there is no session without it";
    TLS_UNAVAILABLE = 25/4, "TLS cannot be started, but there can be a session without it";
    START_TLS_WAIT_EXPIRED = 25/5, "neither StartTLS nor an Open came in time";
    UNSUPPORTED_ASSOCIATION_TYPE = 26/1, "unsupported association type";
    UNKNOWN_ASSOCIATION = 26/4, "unknown association";
    ASSOCIATION_MISMATCH = 26/6, "association information mismatch";
    CANNOT_JOIN_GROUP = 26/7, "cannot join the association group";
    PROTECTION_ENDS_DIFFER = 26/9, "the tunnel or ends differ from those of the protection group";
    PROTECTION_ROLE_TAKEN = 26/10, "the protection group has such an LSP already";
    UNSUPPORTED_PROTECTION_TYPE = 26/11, "unsupported protection type";
    HIERARCHY_NOT_ADVERTISED = 28/1, "a request for a parent without the H-PCE capability";
    CANNOT_BE_PARENT = 28/2, "this PCE is not that domain's parent";
    UNACCEPTABLE_REQUEST = 29/1, "unacceptable request";
    UNSUPPORTED_BANDWIDTH_VALUE = 29/2, "unsupported generalized bandwidth value";
    LABEL_SET_NOT_MET = 29/3, "the label set constraint cannot be met";
    LABEL_NOT_MET = 29/4, "the label constraint cannot be met";
}
