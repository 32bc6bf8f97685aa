//! The LSP and SRP objects (RFC 8231 sections 7.2 and 7.3, RFC 8281).

use bytes::{BufMut, Bytes, BytesMut};
use etalon_wire::{EncodeError, Reader, code_point};
use serde::Serialize;

use crate::codec::{Codec, Fault, at_most, flags, layout, read};
use crate::tlv::find_tlv;
use crate::{GmplsFlags, LspErrorCode, LspIdentifiers, RsvpError, SetupType, Tlv};

flags! {
    /// The flags of [`Srp`].
    SrpFlags: u32 {
        /// R: delete the LSP.
        const REMOVE = 0x1;
    }
}

/// What ties a PCC's answer to a PCE's request.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize)]
pub struct Srp {
    /// What is asked.
    pub flags: SrpFlags,
    /// The SRP-ID; 0 in a report that answers nothing.
    pub id: u32,
    /// The setup type, among others.
    pub tlvs: Vec<Tlv>,
}

layout!(Srp: flags, id, tlvs);

impl Srp {
    /// An SRP without flags or TLVs.
    pub fn new(id: u32) -> Self {
        Self { id, ..Self::default() }
    }

    /// An SRP that asks for a deletion.
    pub fn removal(id: u32) -> Self {
        Self { flags: SrpFlags::REMOVE, ..Self::new(id) }
    }

    /// Sets the setup type.
    pub fn with_setup_type(mut self, setup_type: SetupType) -> Self {
        setup_type.store(&mut self.tlvs);
        self
    }

    /// How the path is set up.
    pub fn setup_type(&self) -> SetupType {
        SetupType::find(&self.tlvs)
    }

    /// Whether it asks for a deletion.
    pub fn is_removal(&self) -> bool {
        self.flags.contains(SrpFlags::REMOVE)
    }
}

flags! {
    /// The twelve flag bits of [`Lsp`], less the three of its status.
    LspFlags: u16 {
        /// D: delegated to the PCE.
        const DELEGATE = 0x01;
        /// S: part of a synchronization.
        const SYNC = 0x02;
        /// R: removed.
        const REMOVE = 0x04;
        /// A: meant to be up.
        const ADMINISTRATIVE = 0x08;
        /// C: initiated by a PCE.
        const CREATE = 0x80;
    }
}

code_point! {
    /// An LSP's operational status; three bits.
    #[derive(Default)]
    pub struct LspStatus(u8) { DOWN = 0, UP = 1, ACTIVE = 2, GOING_DOWN = 3, GOING_UP = 4 }
}

/// An LSP's identity and state.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize)]
pub struct Lsp {
    /// The PCC's number for it; 20 bits.
    pub plsp_id: u32,
    /// Its state, apart from the status.
    pub flags: LspFlags,
    /// The O field.
    pub status: LspStatus,
    /// Its name and identifiers, among others.
    pub tlvs: Vec<Tlv>,
}

impl Lsp {
    /// The highest PLSP-ID that is not reserved.
    pub const MAX_PLSP_ID: u32 = 0xF_FFFE;
    const FLAG_BITS: u16 = 0xF8F;

    /// An LSP that is down and has no TLVs.
    pub fn new(plsp_id: u32, flags: LspFlags) -> Self {
        Self { plsp_id, flags, ..Self::default() }
    }

    /// Sets a TLV, in place of any of its type.
    pub fn with(mut self, tlv: Tlv) -> Self {
        self.set(tlv);
        self
    }

    /// Sets the symbolic name.
    pub fn with_name(self, name: impl AsRef<[u8]>) -> Self {
        self.with(Tlv::SymbolicName(Bytes::copy_from_slice(name.as_ref())))
    }

    /// Sets a TLV, in place of the first of its type; vendor TLVs are always added.
    pub fn set(&mut self, tlv: Tlv) {
        match self.tlvs.iter_mut().find(|old| old.kind() == tlv.kind()) {
            Some(old) if !matches!(tlv, Tlv::Vendor { .. }) => *old = tlv,
            _ => self.tlvs.push(tlv),
        }
    }

    /// The symbolic name, which only the first report need have.
    pub fn name(&self) -> Option<&Bytes> {
        find_tlv!(self.tlvs, SymbolicName)
    }

    /// The IPv4 identifiers.
    pub fn identifiers(&self) -> Option<LspIdentifiers> {
        find_tlv!(self.tlvs, LspIdentifiers).copied()
    }

    /// The extended flags; all clear if there are none.
    pub fn gmpls_flags(&self) -> GmplsFlags {
        find_tlv!(self.tlvs, ExtendedFlags).map(|flags| flags.gmpls).unwrap_or_default()
    }

    /// Why it is down, or an update failed.
    pub fn error(&self) -> Option<LspErrorCode> {
        find_tlv!(self.tlvs, LspError).copied()
    }

    /// Where and why signaling failed.
    pub fn rsvp_error(&self) -> Option<RsvpError> {
        find_tlv!(self.tlvs, RsvpError).copied()
    }

    /// The version of the PCC's LSP database.
    pub fn db_version(&self) -> Option<u64> {
        find_tlv!(self.tlvs, DbVersion).copied()
    }

    /// Whether D is set.
    pub fn is_delegated(&self) -> bool {
        self.flags.contains(LspFlags::DELEGATE)
    }

    /// Whether R is set.
    pub fn is_removed(&self) -> bool {
        self.flags.contains(LspFlags::REMOVE)
    }

    /// Whether, in a report, it marks the end of synchronization (RFC 8231 section 5.6).
    pub fn is_end_of_sync(&self) -> bool {
        self.plsp_id == 0 && !self.flags.contains(LspFlags::SYNC)
    }
}

impl Codec for Lsp {
    fn read(reader: &mut Reader<'_>) -> Result<Self, Fault> {
        let word = reader.u32()?;
        Ok(Self {
            plsp_id: word >> 12,
            flags: LspFlags::from_bits_retain(word as u16 & Self::FLAG_BITS),
            status: LspStatus((word >> 4) as u8 & 7),
            tlvs: read(reader)?,
        })
    }

    fn write(&self, out: &mut BytesMut) -> Result<(), EncodeError> {
        // Cutting the id short would name some other LSP.
        at_most(0xF_FFFF, self.plsp_id as usize)?;
        let bits = self.flags.bits() & Self::FLAG_BITS | u16::from(self.status.0 & 7) << 4;
        out.put_u32(self.plsp_id << 12 | u32::from(bits));
        self.tlvs.write(out)
    }
}
