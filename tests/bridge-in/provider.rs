//! An HTTP server on loopback whose answers a test writes, and the relay as a process.

use crate::chain::Chain;
use mortise_tests::binary;
use serde_json::Value;
use std::{
    io::{BufRead, BufReader, Read, Write},
    net::{TcpListener, TcpStream},
    process::{Child, Command, Stdio},
};

/// Serves until the test ends, and gives the URL. `answer` gets the path and the body.
pub(crate) fn serve(answer: impl Fn(&str, Value) -> Option<Value> + Send + 'static) -> String {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let url = format!("http://{}", listener.local_addr().unwrap());
    std::thread::spawn(move || {
        listener.incoming().flatten().for_each(|it| drop(respond(it, &answer)))
    });
    url
}

fn respond(
    mut stream: TcpStream,
    answer: impl Fn(&str, Value) -> Option<Value>,
) -> std::io::Result<()> {
    let mut reader = BufReader::new(&stream);
    let head = Vec::from_iter(
        reader.by_ref().lines().map_while(Result::ok).take_while(|line| !line.is_empty()),
    );
    let length = head
        .iter()
        .find_map(|line| line.to_lowercase().strip_prefix("content-length: ")?.parse().ok());
    let mut body = vec![0; length.unwrap_or(0)];
    reader.read_exact(&mut body)?;
    let path = head.first().and_then(|line| line.split(' ').nth(1)).unwrap_or_default();
    let (status, body) = match answer(path, serde_json::from_slice(&body).unwrap_or_default()) {
        Some(json) => (200, json.to_string()),
        None => (404, String::new()),
    };
    write!(
        stream,
        "HTTP/1.1 {status} \r\nConnection: close\r\nContent-Length: {}\r\n\r\n{body}",
        body.len()
    )
}

/// Killed when dropped.
pub(crate) struct Relay(Child);

impl Relay {
    pub(crate) fn start(chain: &Chain, flags: &[&str]) -> Self {
        let mut command = Command::new(binary());
        command.args(["relay", "--suri=//Bob", "--poll=50", "--rate=5000", "--log=warn", "--url"]);
        Self(
            command
                .arg(format!("ws://{}", chain.node.rpc.0))
                .args(flags)
                .stdin(Stdio::null())
                .spawn()
                .unwrap(),
        )
    }
}

impl Drop for Relay {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}
