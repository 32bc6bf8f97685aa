//! PCReq and PCRep (RFC 5440 sections 6.4 and 6.5, RFC 8231 sections 6.4 and 6.5).

use std::mem;
use std::net::Ipv4Addr;

use super::{Attributes, Rejection, assemble, has, split};
use crate::{
    Body, EndPoints, ErrorCode, Hop, Lsp, Message, MessageType, NoPath, Object, ObjectClass, Rp,
    RpFlags,
};

/// A request for one path.
#[derive(Clone, Debug, PartialEq)]
pub struct Request {
    /// The message's SVECs, each with its own attributes; decoding gives them to the first request.
    pub svec_list: Vec<Object>,
    /// Which request, and for what kind of path.
    pub rp: Rp,
    /// The path's ends. A request to expand a path key has none on the wire.
    pub end_points: EndPoints,
    /// The LSP that the path is for.
    pub lsp: Option<Lsp>,
    /// The present path, in a reoptimization.
    pub rro: Option<Vec<Hop>>,
    /// The constraints.
    pub attributes: Attributes,
}

impl Request {
    /// A request without constraints.
    pub fn new(rp: Rp, end_points: EndPoints) -> Self {
        let (svec_list, attributes) = Default::default();
        Self { svec_list, rp, end_points, lsp: None, rro: None, attributes }
    }

    fn read(objects: Vec<Object>) -> Result<Self, Rejection> {
        let essential = |class| matches!(class, ObjectClass::RP | ObjectClass::END_POINTS);
        let optional = objects.iter().any(|object| essential(object.class()) && !object.mandatory);
        let (mut rp, mut end_points, mut lsp, mut rro) = (None, None, None, None);
        let mut attributes = Attributes::default();
        for object in objects {
            match object.body {
                Body::Rp(found) => rp = Some(found),
                Body::EndPoints(ends) => end_points = Some(ends),
                Body::Lsp(found) if lsp.is_none() => lsp = Some(found),
                Body::Rro(hops) if rro.is_none() => rro = Some(hops),
                _ => attributes.add(object),
            }
        }
        let reject = |code, rp| Err(Rejection { code, srp: None, rp });
        match (rp, end_points) {
            (None, _) => reject(ErrorCode::RP_MISSING, None),
            (rp, None) if has(&attributes.other, ObjectClass::END_POINTS) => {
                reject(ErrorCode::UNSUPPORTED_OBJECT_TYPE, rp)
            }
            (Some(rp), None) if rp.flags.contains(RpFlags::PATH_KEY) && !optional => {
                let nowhere = EndPoints::Ipv4(Ipv4Addr::UNSPECIFIED, Ipv4Addr::UNSPECIFIED);
                Ok(Self { attributes, ..Self::new(rp, nowhere) })
            }
            (rp, None) => reject(ErrorCode::END_POINTS_MISSING, rp),
            (rp, _) if optional => reject(ErrorCode::P_FLAG_NOT_SET, rp),
            (Some(rp), Some(ends)) => Ok(Self { lsp, rro, attributes, ..Self::new(rp, ends) }),
        }
    }

    fn write(self, out: &mut Vec<Object>) {
        let ends = (!self.rp.flags.contains(RpFlags::PATH_KEY)).then_some(self.end_points);
        out.push(Object::mandatory(self.rp));
        out.extend(ends.map(Object::mandatory));
        out.extend(self.lsp.map(Object::new));
        let start = out.len();
        self.attributes.write(out);
        out.extend(self.rro.map(Body::Rro).map(Object::new));
        // A request orders its attributes unlike any other message (RFC 5541 section 3.2).
        out[start..].sort_by_key(|object| match &object.body {
            Body::Lspa(_) => 0,
            Body::Bandwidth(bandwidth) if !bandwidth.existing => 1,
            Body::Metric(_) => 2,
            Body::ObjectiveFunction(_) => 3,
            _ if object.class() == ObjectClass::ASSOCIATION => 4,
            Body::Rro(_) => 5,
            Body::Bandwidth(_) => 6,
            Body::Iro(_) => 7,
            _ if object.class() == ObjectClass::LOAD_BALANCING => 8,
            _ => 9,
        });
    }
}

/// One path of a [`Reply`].
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Path {
    /// Its hops.
    pub ero: Vec<Hop>,
    /// Its properties.
    pub attributes: Attributes,
}

/// The answer to one [`Request`].
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Reply {
    /// The message's SVECs, each with its own attributes; decoding gives them to the first reply.
    pub svec_list: Vec<Object>,
    /// Which request it answers.
    pub rp: Rp,
    /// The LSP that the path is for.
    pub lsp: Option<Lsp>,
    /// Set if there is no path.
    pub no_path: Option<NoPath>,
    /// What comes before the first path, such as the constraints that could not be met.
    pub attributes: Attributes,
    /// The paths found.
    pub paths: Vec<Path>,
}

impl Reply {
    /// A reply with one path.
    pub fn path(rp: Rp, ero: Vec<Hop>, attributes: Attributes) -> Self {
        Self { rp, paths: vec![Path { ero, attributes }], ..Self::default() }
    }

    /// A reply that there is no path.
    pub fn no_path(rp: Rp, no_path: NoPath) -> Self {
        Self { rp, no_path: Some(no_path), ..Self::default() }
    }

    fn read(objects: Vec<Object>) -> Result<Self, Rejection> {
        let (mut reply, mut rp) = (Self::default(), None);
        for object in objects {
            match object.body {
                Body::Rp(found) => rp = Some(found),
                Body::Lsp(lsp) if reply.lsp.is_none() => reply.lsp = Some(lsp),
                Body::NoPath(no_path) if reply.no_path.is_none() => reply.no_path = Some(no_path),
                Body::Ero(ero) => reply.paths.push(Path { ero, ..Path::default() }),
                _ => match reply.paths.last_mut() {
                    Some(path) => path.attributes.add(object),
                    None => reply.attributes.add(object),
                },
            }
        }
        let rp = rp.ok_or(Rejection { code: ErrorCode::RP_MISSING, srp: None, rp: None })?;
        Ok(Self { rp, ..reply })
    }

    fn write(mut self, out: &mut Vec<Object>) {
        out.push(Object::mandatory(self.rp));
        out.extend(self.lsp.map(Object::new));
        out.extend(self.no_path.map(Object::new));
        out.extend(self.attributes.take_associations());
        self.attributes.write(out);
        for path in self.paths {
            out.push(Object::new(Body::Ero(path.ero)));
            path.attributes.write(out);
        }
    }
}

impl Message {
    /// A PCReq.
    pub fn request(requests: impl IntoIterator<Item = Request>) -> Self {
        assemble(MessageType::REQUEST, requests, |mut request, out| {
            extend_svec_list(out, mem::take(&mut request.svec_list));
            request.write(out);
        })
    }

    /// A PCRep.
    pub fn reply(replies: impl IntoIterator<Item = Reply>) -> Self {
        assemble(MessageType::REPLY, replies, |mut reply, out| {
            extend_svec_list(out, mem::take(&mut reply.svec_list));
            reply.write(out);
        })
    }

    /// The items of a PCReq. Each needs an RP and END-POINTS, both with the P flag.
    pub fn into_requests(mut self) -> Vec<Result<Request, Rejection>> {
        let svec_list = take_svec_list(&mut self.objects);
        let items = split(self.objects, |item, class, later| match class {
            ObjectClass::RP => {
                // END-POINTS that came early belong to this RP, unless it has its own.
                let mut own = later.iter().map(Object::class).take_while(|&later| later != class);
                has(item, class) || own.any(|later| later == ObjectClass::END_POINTS)
            }
            ObjectClass::END_POINTS => has(item, class),
            _ => false,
        });
        let mut requests: Vec<_> = items.into_iter().map(Request::read).collect();
        if let Some(first) = requests.iter_mut().flatten().next() {
            first.svec_list = svec_list;
        }
        requests
    }

    /// The items of a PCRep. Each needs an RP.
    pub fn into_replies(mut self) -> Vec<Result<Reply, Rejection>> {
        let svec_list = take_svec_list(&mut self.objects);
        let items = split(self.objects, |_, class, _| class == ObjectClass::RP);
        let mut replies: Vec<_> = items.into_iter().map(Reply::read).collect();
        if let Some(first) = replies.iter_mut().flatten().next() {
            first.svec_list = svec_list;
        }
        replies
    }
}

/// Where the first request or reply begins.
fn svec_list_end(objects: &[Object]) -> usize {
    let in_item = |object: &Object| {
        use ObjectClass as Class;
        matches!(object.class(), Class::RP | Class::END_POINTS | Class::ERO | Class::NO_PATH)
    };
    objects.iter().position(in_item).unwrap_or(objects.len())
}

fn take_svec_list(objects: &mut Vec<Object>) -> Vec<Object> {
    objects.drain(..svec_list_end(objects)).collect()
}

fn extend_svec_list(objects: &mut Vec<Object>, more: Vec<Object>) {
    let end = svec_list_end(objects);
    objects.splice(end..end, more);
}
