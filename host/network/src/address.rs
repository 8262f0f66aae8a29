//! The addresses that this network understands, and which of them a node may dial.
//!
//! Peers choose the addresses that they tell us of. Unchecked, they could aim this node at services
//! that only it can reach.

use crate::key;
use libp2p::{Multiaddr, multiaddr::Protocol};
use mortise_link::Peer;
use std::{
    collections::HashSet,
    net::{IpAddr, SocketAddr},
    sync::atomic::{AtomicBool, Ordering::Relaxed},
};

/// The most addresses that a node advertises.
pub(crate) const MAX_ADDRESSES: usize = 8;
/// The most bytes in an advertised address.
pub(crate) const MAX_ADDRESS_BYTES: usize = 256;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Host {
    Ip(IpAddr),
    Name { name: String, v4: bool, v6: bool },
}

/// Where a TCP connection goes.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Endpoint {
    pub host: Host,
    pub port: u16,
}

impl Endpoint {
    /// Reads `/HOST/tcp/PORT`, and the `/p2p/PEER_ID` that may follow.
    pub(crate) fn parse(address: &Multiaddr) -> Option<(Self, Option<Peer>)> {
        let mut parts = address.iter();
        let host = match parts.next()? {
            Protocol::Ip4(ip) => Host::Ip(ip.into()),
            Protocol::Ip6(ip) => Host::Ip(ip.into()),
            Protocol::Dns(name) => Host::Name { name: name.into(), v4: true, v6: true },
            Protocol::Dns4(name) => Host::Name { name: name.into(), v4: true, v6: false },
            Protocol::Dns6(name) => Host::Name { name: name.into(), v4: false, v6: true },
            _ => return None,
        };
        // Names reach the resolver and the log, so they hold no control characters.
        let plain = |byte: u8| byte.is_ascii_alphanumeric() || b"-._".contains(&byte);
        if matches!(&host, Host::Name { name, .. } if !name.bytes().all(plain)) {
            return None;
        }
        let Protocol::Tcp(port) = parts.next()? else { return None };
        let peer = match (parts.next(), parts.next()) {
            (None, _) => None,
            (Some(Protocol::P2p(id)), None) => Some(key::peer_of(&id)?),
            _ => return None,
        };
        Some((Self { host, port }, peer))
    }
}

pub(crate) fn multiaddr(socket: SocketAddr) -> Multiaddr {
    Multiaddr::from(socket.ip()).with(Protocol::Tcp(socket.port()))
}

pub(crate) fn ip_of(address: &Multiaddr) -> Option<IpAddr> {
    match Endpoint::parse(address)?.0.host {
        Host::Ip(ip) => Some(ip),
        Host::Name { .. } => None,
    }
}

pub(crate) fn encode(addresses: &[Multiaddr]) -> Vec<Vec<u8>> {
    addresses.iter().map(Multiaddr::to_vec).collect()
}

pub(crate) fn within_limits(encoded: &[Vec<u8>]) -> bool {
    encoded.len() <= MAX_ADDRESSES && encoded.iter().all(|bytes| bytes.len() <= MAX_ADDRESS_BYTES)
}

/// Leaves out addresses of unknown forms, which a later release may advertise.
pub(crate) fn decode(encoded: &[Vec<u8>]) -> Vec<Multiaddr> {
    let addresses = encoded.iter().filter_map(|bytes| Multiaddr::try_from(bytes.clone()).ok());
    addresses.filter(|address| matches!(Endpoint::parse(address), Some((_, None)))).collect()
}

/// From how far an address can be reached.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Scope {
    /// Link-local, multicast and the like, where no peer is looked for.
    Nowhere,
    Loopback,
    Private,
    Public,
}

impl Scope {
    pub(crate) fn of_ip(ip: IpAddr) -> Self {
        match ip.to_canonical() {
            ip if ip.is_loopback() => Self::Loopback,
            IpAddr::V4(ip) => match ip.octets() {
                [0 | 224.., ..] | [169, 254, ..] | [192, 0, 0, _] => Self::Nowhere,
                [100, 64..128, ..] | [198, 18 | 19, ..] => Self::Private,
                _ if ip.is_private() => Self::Private,
                _ => Self::Public,
            },
            IpAddr::V6(ip) if ip.is_unique_local() => Self::Private,
            IpAddr::V6(ip) if ip.segments()[0] >> 13 == 1 => Self::Public,
            IpAddr::V6(_) => Self::Nowhere,
        }
    }

    /// A name counts as public here, and is judged again once it is resolved.
    pub(crate) fn of(address: &Multiaddr) -> Self {
        ip_of(address).map_or(Self::Public, Self::of_ip)
    }
}

/// Which addresses this node may dial.
#[derive(Default)]
pub(crate) struct Reach {
    /// Those of bootnodes and reserved peers.
    configured: HashSet<Endpoint>,
    configured_only: bool,
    loopback: AtomicBool,
    private: AtomicBool,
}

impl Reach {
    pub(crate) fn new(configured: HashSet<Endpoint>, configured_only: bool) -> Self {
        Self { configured, configured_only, ..Self::default() }
    }

    /// Notes that the operator has put this node on a network of that scope.
    pub(crate) fn extend(&self, scope: Scope) {
        match scope {
            Scope::Loopback => self.loopback.store(true, Relaxed),
            Scope::Private => self.private.store(true, Relaxed),
            Scope::Nowhere | Scope::Public => {}
        }
    }

    pub(crate) fn is_configured(&self, endpoint: &Endpoint) -> bool {
        self.configured.contains(endpoint)
    }

    /// Whether an address that a peer told us of may be dialled.
    pub(crate) fn allows(&self, ip: IpAddr) -> bool {
        !self.configured_only
            && match Scope::of_ip(ip) {
                Scope::Nowhere => false,
                Scope::Loopback => self.loopback.load(Relaxed),
                Scope::Private => self.private.load(Relaxed),
                Scope::Public => true,
            }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn allowed(reach: &Reach) -> Vec<&'static str> {
        let all = [
            "127.0.0.1",
            "::ffff:127.0.0.1",
            "10.1.2.3",
            "fd00::1",
            "169.254.1.1",
            "fe80::1",
            "0.0.0.0",
            "224.0.0.1",
            "203.0.113.7",
            "2001:db8::1",
        ];
        all.into_iter().filter(|ip| reach.allows(ip.parse().unwrap())).collect()
    }

    #[test]
    fn local_addresses_are_allowed_only_on_a_network_of_their_kind() {
        let reach = Reach::default();
        assert_eq!(allowed(&reach), ["203.0.113.7", "2001:db8::1"]);
        reach.extend(Scope::Private);
        assert_eq!(allowed(&reach), ["10.1.2.3", "fd00::1", "203.0.113.7", "2001:db8::1"]);
        let reach = Reach::default();
        reach.extend(Scope::Loopback);
        assert_eq!(allowed(&reach)[..3], ["127.0.0.1", "::ffff:127.0.0.1", "203.0.113.7"]);
        assert!(allowed(&Reach::new(HashSet::new(), true)).is_empty());
    }

    #[test]
    fn advertised_addresses_of_other_forms_are_left_out() {
        let good: Multiaddr = "/dns4/a.example/tcp/1".parse().unwrap();
        let bad = ["/dns/a\u{1b}[2J/tcp/1", "/ip4/127.0.0.1/udp/1", "/ip4/127.0.0.1/tcp/1/ws"];
        let mut encoded = encode(&bad.map(|text| text.parse().unwrap()));
        encoded.extend([vec![0xff], good.to_vec()]);
        assert_eq!(decode(&encoded), [good]);
    }
}
