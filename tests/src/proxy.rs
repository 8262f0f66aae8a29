//! A loopback port that leads to another: an address that outlives a node, on a link that can break.

use std::{
    io::{Read, Write},
    net::{Ipv4Addr, Shutdown, TcpListener, TcpStream},
    sync::{Arc, Mutex},
    thread,
};

/// A TCP proxy. It leads nowhere at first, and closes when dropped.
pub struct Proxy {
    port: u16,
    state: Arc<Mutex<State>>,
}

#[derive(Default)]
struct State {
    target: Option<u16>,
    open: Vec<TcpStream>,
    /// The bytes that the target may still send, if there is a limit.
    allowance: Option<usize>,
    dropped: bool,
}

impl Default for Proxy {
    fn default() -> Self {
        let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).expect("a free port");
        let port = listener.local_addr().expect("it is bound").port();
        let state = Arc::new(Mutex::new(State::default()));
        let shared = state.clone();
        thread::spawn(move || {
            let clients = listener.incoming().take_while(|_| !shared.lock().unwrap().dropped);
            clients.flatten().for_each(|client| drop(connect(client, &shared)));
        });
        Self { port, state }
    }
}

fn connect(client: TcpStream, shared: &Arc<Mutex<State>>) -> std::io::Result<()> {
    let mut state = shared.lock().unwrap();
    let Some(port) = state.target else { return Ok(()) };
    let target = TcpStream::connect((Ipv4Addr::LOCALHOST, port))?;
    for (from, to, metered) in [(&client, &target, false), (&target, &client, true)] {
        to.set_nodelay(true)?;
        state.open.push(to.try_clone()?);
        let (from, to, meter) =
            (from.try_clone()?, to.try_clone()?, metered.then(|| shared.clone()));
        thread::spawn(move || carry(from, to, meter));
    }
    Ok(())
}

fn carry(mut from: TcpStream, mut to: TcpStream, meter: Option<Arc<Mutex<State>>>) {
    let mut buffer = [0; 16 << 10];
    while let Ok(mut length @ 1..) = from.read(&mut buffer) {
        if let Some(meter) = &meter
            && let Some(left) = &mut meter.lock().unwrap().allowance
        {
            length = length.min(*left);
            *left -= length;
        }
        if to.write_all(&buffer[..length]).is_err() {
            break;
        }
    }
    _ = to.shutdown(Shutdown::Both);
}

impl Proxy {
    /// The address at which it stands for the node with this peer id.
    pub fn address_of(&self, peer_id: &str) -> String {
        format!("/ip4/127.0.0.1/tcp/{}/p2p/{peer_id}", self.port)
    }

    /// Leads to this loopback port from now on, or nowhere. A change breaks every connection.
    pub fn lead_to(&self, target: Option<u16>) {
        let mut state = self.state.lock().unwrap();
        if std::mem::replace(&mut state.target, target) != target {
            state.open.drain(..).for_each(|stream| drop(stream.shutdown(Shutdown::Both)));
        }
    }

    /// Passes only this many more bytes from the target, and loses the rest.
    pub fn ration(&self, bytes: usize) {
        self.state.lock().unwrap().allowance = Some(bytes);
    }

    /// Whether the ration has been used up.
    pub fn is_spent(&self) -> bool {
        self.state.lock().unwrap().allowance == Some(0)
    }
}

impl Drop for Proxy {
    fn drop(&mut self) {
        self.lead_to(None);
        self.state.lock().unwrap().dropped = true;
        // Wakes the listener, so that it ends.
        _ = TcpStream::connect((Ipv4Addr::LOCALHOST, self.port));
    }
}
