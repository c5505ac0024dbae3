//! Puts a bounded load on a memcached that we started, on a loopback port that the kernel chose.

use std::io::{BufRead, BufReader, Write};
use std::net::{Ipv4Addr, TcpStream};
use std::path::Path;
use std::process::{Child, Command, ExitStatus};
use std::time::{Duration, Instant};
use std::{fs, thread};

use anyhow::{Context, Result, ensure};

/// `--user` has no effect unless we are root, and memcached then insists on it.
pub const COMMAND: &str =
    "memcached --threads=4 --listen=127.0.0.1 --port=-1 --udp-port=0 --user=root --enable-shutdown";

const CLIENTS: usize = 4;
const ROUNDS: usize = 1000;
const PATIENCE: Duration = Duration::from_secs(60);

/// Returns the server's status and the duration of the load, and leaves the replies in `stdout`.
pub fn serve(command: &mut Command, folder: &Path) -> Result<(ExitStatus, f64)> {
    let port_file = folder.join("port");
    fs::write(&port_file, "")?;
    let mut server = command.env("MEMCACHED_PORT_FILENAME", &port_file).spawn()?;
    let loaded = await_port(&mut server, &port_file).and_then(load);
    if loaded.is_err() && server.try_wait()?.is_none() {
        // `timeout` passes this signal on, which it could not do for Child::kill's.
        Command::new("sh")
            .args(["-c", &format!("kill {}", server.id())])
            .status()?;
    }
    let status = server.wait()?;
    let (replies, seconds) = loaded?;
    fs::write(folder.join("stdout"), replies)?;
    Ok((status, seconds))
}

fn await_port(server: &mut Child, port_file: &Path) -> Result<u16> {
    loop {
        if let Some(port) = fs::read_to_string(port_file)?.strip_prefix("TCP INET: ") {
            return Ok(port.trim().parse()?);
        }
        ensure!(
            server.try_wait()?.is_none(),
            "memcached ended before it listened"
        );
        thread::sleep(Duration::from_millis(5));
    }
}

fn load(port: u16) -> Result<(String, f64)> {
    let mut control = Client::connect(port)?;
    let start = Instant::now();
    let mut replies = control.ask("set shared 0 0 1\r\n0")?;
    thread::scope(|scope| {
        let clients: Vec<_> = (0..CLIENTS)
            .map(|number| scope.spawn(move || converse(port, number)))
            .collect();
        for client in clients {
            replies += &client.join().expect("a client does not panic")?;
        }
        anyhow::Ok(())
    })?;
    let total = control.ask("incr shared 0")?;
    ensure!(
        total.trim() == (CLIENTS * ROUNDS).to_string(),
        "the shared counter is {total}"
    );
    let seconds = start.elapsed().as_secs_f64();
    control.0.get_mut().write_all(b"shutdown\r\n")?;
    Ok((replies, seconds))
}

fn converse(port: u16, number: usize) -> Result<String> {
    let mut client = Client::connect(port)?;
    let mut replies = String::new();
    for round in 0..ROUNDS {
        let key = |round| format!("client{number}-{}", round % 200);
        let value = round.to_string().repeat(1 + round % 97);
        replies += &client.ask(&format!(
            "set {} 0 0 {}\r\n{value}",
            key(round),
            value.len()
        ))?;
        replies += &client.ask(&format!("get {}", key(round * 7)))?;
        if round % 5 == 0 {
            replies += &client.ask(&format!("delete {}", key(round * 3)))?;
        }
        // This reply depends on the schedule, so only the final count is checked.
        client.ask("incr shared 1")?;
    }
    Ok(replies)
}

struct Client(BufReader<TcpStream>);

impl Client {
    fn connect(port: u16) -> Result<Self> {
        let stream =
            TcpStream::connect((Ipv4Addr::LOCALHOST, port)).context("cannot reach memcached")?;
        stream.set_read_timeout(Some(PATIENCE))?;
        Ok(Self(BufReader::new(stream)))
    }

    fn ask(&mut self, request: &str) -> Result<String> {
        self.0
            .get_mut()
            .write_all(format!("{request}\r\n").as_bytes())?;
        let mut reply = String::new();
        while reply.is_empty() || reply.starts_with("VALUE") && !reply.ends_with("END\r\n") {
            ensure!(self.0.read_line(&mut reply)? > 0, "memcached hung up");
        }
        Ok(reply)
    }
}
