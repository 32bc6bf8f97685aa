//! The real cores of a whole cluster and its network, in one thread under a simulated clock.

#![allow(clippy::unwrap_used)]

mod bgp;
mod domains;
mod failover;
mod faults;
mod feeds;
mod impostors;
mod lightpaths;
mod loading;
mod ospf;
mod packet;
mod peering;
mod planning;
mod policies;
mod protection;
mod proxy;
mod restoration;
mod resumption;
mod world;
