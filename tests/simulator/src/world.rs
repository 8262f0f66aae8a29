//! Plays a scenario. In each tick faults begin and end, messages arrive, and every node takes a turn.

use crate::{
    byzantine::Forger,
    ceremony::Ceremony,
    dice::Dice,
    link::{Output, Payload},
    machine,
    network::Network,
    node::{Kit, Node, START_MILLIS},
    referee::{Referee, Violation},
    scenario::{Conduct, Damage, Fault, Scenario},
    sights::{self, Sight},
    trace::{self, Line},
    wire::{self, Alert, Vote},
};
use mortise_chain::ChainEvent;
use mortise_primitives::BlockNumber;
use std::{
    collections::{BTreeMap, BTreeSet},
    fs,
    io::{self, Write},
    path::{Path, PathBuf},
};

const TICK_MILLIS: u64 = 2;
/// How often nodes are started and killed, and connections made and broken.
const STEER_MILLIS: u64 = 20;
/// How long the finality of the last honest node may stand still once the faults have ended.
const PATIENCE_MILLIS: u64 = 40_000;
/// How many heights finality must gain after the faults end.
const RESUMED_BLOCKS: BlockNumber = 4;

struct World<'a> {
    scenario: &'a Scenario,
    kit: &'a Kit,
    folder: &'a Path,
    nodes: Vec<Option<Node>>,
    /// The nodes that have stopped by themselves, which only Byzantine ones may.
    stopped: BTreeSet<usize>,
    /// The nodes that have lost a database, and so may log that they sit old sessions out.
    restored: BTreeSet<usize>,
    network: Network<'a>,
    referee: Referee,
    ceremony: Option<Ceremony<'a>>,
}

/// Gives a summary of the run, or the first rule that it broke.
pub(crate) fn play(scenario: &Scenario, kit: &Kit, folder: &Path) -> Result<String, Violation> {
    let count = scenario.nodes.len();
    let mut world = World {
        scenario,
        kit,
        folder,
        nodes: (0..count).map(|_| None).collect(),
        stopped: BTreeSet::new(),
        restored: BTreeSet::new(),
        network: Network::new(scenario),
        referee: Referee::new((0..count).map(|node| scenario.is_honest(node)).collect()),
        ceremony: scenario.ambush.as_ref().map(Ceremony::new),
    };
    while machine::millis() < scenario.calm_at + STEER_MILLIS
        || world.ceremony.as_ref().is_some_and(|it| !it.is_done)
    {
        world.tick()?;
    }
    let goal = world.referee.height() + RESUMED_BLOCKS;
    let has_resumed = |node: &Node| {
        let last = node.chain.finalized_lineage();
        last.block.number >= goal && last.slot.start_millis >= START_MILLIS + scenario.calm_at
    };
    // Short sessions may take minutes to work off a backlog, so it is each step that has a deadline.
    let (mut lowest, mut moved_at, mut longest_wait) = (None, machine::millis(), 0);
    while !world.honest().all(|(_, node)| has_resumed(node)) {
        world.tick()?;
        let (now, height) = (machine::millis(), world.heights().into_values().min().map(|it| it.0));
        longest_wait = longest_wait.max(now - moved_at);
        if height > lowest {
            (lowest, moved_at) = (height, now);
        } else if longest_wait > PATIENCE_MILLIS {
            return Err(Violation::Stalled(world.heights()));
        }
    }
    world.referee.finish()?;
    let is_twin = |&seat: &usize| scenario.nodes[seat].conduct == Conduct::Twin;
    sights::note_if(world.referee.two_faced.iter().any(is_twin), Sight::TwinsDiffer);
    sights::note_if(world.referee.height() > scenario.session_blocks, Sight::HandOver);
    Ok(format!(
        "{} validators, #{} final, longest wait {longest_wait} ms, {} messages",
        scenario.validators,
        world.referee.height(),
        world.network.sent,
    ))
}

impl World<'_> {
    fn honest(&self) -> impl Iterator<Item = (usize, &Node)> {
        let nodes = self.nodes.iter().enumerate().filter(|(n, _)| self.scenario.is_honest(*n));
        nodes.filter_map(|(index, node)| Some((index, node.as_ref()?)))
    }

    /// The finalized and best heights of each honest node.
    fn heights(&self) -> BTreeMap<usize, (BlockNumber, BlockNumber)> {
        let heights = |node: &Node| (node.chain.finalized().number, node.chain.best().number);
        self.honest().map(|(index, node)| (index, heights(node))).collect()
    }

    fn tick(&mut self) -> Result<(), Violation> {
        let now = machine::millis();
        if now.is_multiple_of(STEER_MILLIS) {
            self.steer(now)?;
        }
        while let Some(packet) = self.network.next_arrival(now) {
            let key = self.scenario.nodes[packet.from].seat.map(|seat| self.kit.keys[seat]);
            if let Some(node) = &mut self.nodes[packet.to] {
                node.receive(packet.from, key, packet.payload);
            }
        }
        for index in 0..self.nodes.len() {
            if self.scenario.faults_at(now).any(|fault| *fault == Fault::Freeze(index)) {
                sights::note_if(self.nodes[index].is_some(), Sight::Freeze);
            } else {
                self.turn(now, index)?;
            }
        }
        machine::advance(TICK_MILLIS);
        Ok(())
    }

    /// A node that is restarted stays down for one round of this, so that its connections close.
    fn steer(&mut self, now: u64) -> Result<(), Violation> {
        for index in 0..self.nodes.len() {
            let (mut damage, mut skew) = (Vec::new(), self.scenario.nodes[index].skew);
            for fault in self.scenario.faults_at(now) {
                match fault {
                    Fault::Crash(nodes, kind) if nodes.contains(&index) => damage.push(*kind),
                    Fault::Skew(node, millis) if *node == index => skew = *millis,
                    _ => {}
                }
            }
            if self.ceremony.as_ref().is_some_and(|it| it.keeps_down(now, index)) {
                damage.push(Damage::None);
            }
            match &self.nodes[index] {
                Some(node) if !damage.is_empty() || node.skew != skew => self.kill(index, &damage),
                None if damage.is_empty() && !self.stopped.contains(&index) => {
                    self.start(index, skew)?
                }
                _ => {}
            }
        }
        if let Some(ceremony) = &mut self.ceremony {
            ceremony.watch(now, &self.nodes).map_err(Violation::ChainKey)?;
        }
        let running: Vec<_> = self.nodes.iter().map(Option::is_some).collect();
        sights::note_if(!running.contains(&true), Sight::Blackout);
        for (a, b, open) in self.network.rewire(now, &running) {
            trace::note(a, format!("{} {b}", if open { "connects to" } else { "parts from" }));
            self.nodes[a].iter().for_each(|node| node.connection(b, open));
            self.nodes[b].iter().for_each(|node| node.connection(a, open));
        }
        Ok(())
    }

    fn folder(&self, index: usize) -> PathBuf {
        self.folder.join(index.to_string())
    }

    fn start(&mut self, index: usize, skew: i64) -> Result<(), Violation> {
        let node =
            Node::start(self.kit, &self.folder(index), self.scenario.nodes[index].seat, skew);
        let node = node.map_err(|error| Violation::Stopped(index, format!("{error:#}")))?;
        let (best, finalized) = (node.chain.best(), node.chain.finalized());
        trace::note(index, format!("starts at {best}, finalized {finalized}, skew {skew}"));
        let votes = self.scenario.is_honest(index) && node.signer.is_some();
        sights::note_if(finalized.number > 0, Sight::Restart);
        sights::note_if(votes && sights::was_seen(Sight::AlertConfirmed), Sight::RestartAfterAlert);
        self.nodes[index] = Some(node);
        self.referee.started(index, finalized.number)
    }

    fn kill(&mut self, index: usize, damage: &[Damage]) {
        if let Some((ceremony, node)) = self.ceremony.as_ref().zip(self.nodes[index].as_ref()) {
            ceremony.note_crash(node);
        }
        self.nodes[index] = None;
        // What tasks say as they are torn down, a killed process would not.
        trace::take_logs(index);
        trace::note(index, format!("is killed, damage {damage:?}"));
        let folder = self.folder(index);
        if damage.contains(&Damage::TornBackup) {
            tear(&folder.join("units")).expect("the scratch folder is ours");
        }
        if damage.contains(&Damage::LostDatabase) {
            fs::remove_dir_all(folder.join("db")).expect("the scratch folder is ours");
            self.referee.lost_database(index);
            self.restored.insert(index);
            sights::note(Sight::LostDatabase);
        }
    }

    fn turn(&mut self, now: u64, index: usize) -> Result<(), Violation> {
        let Some(node) = &mut self.nodes[index] else { return Ok(()) };
        let (outputs, logged) = (node.take_turn(), trace::take_logs(index));
        let honest = self.scenario.is_honest(index);
        while let Ok(change) = node.changes.try_recv() {
            match change {
                ChainEvent::Imported(header) => {
                    trace::note(index, format!("imports {}", header.id()));
                    let slot = header.digest.slot().expect("an imported block has a slot");
                    let author = node.chain.best_lineage().session.author(slot);
                    self.referee.sealed(author.expect("and an author"), slot, header.hash())?;
                }
                ChainEvent::Finalized { blocks } => blocks.into_iter().try_for_each(|block| {
                    trace::note(index, format!("finalizes {block}"));
                    self.referee.finalized(index, block)
                })?,
                ChainEvent::Best { retracted, .. } => {
                    sights::note_if(honest && !retracted.is_empty(), Sight::Reorganization)
                }
            }
        }
        match (outputs, honest.then(|| self.read_log(index, logged)).flatten()) {
            (Err(why), _) if honest => return Err(Violation::Stopped(index, why)),
            (_, Some(text)) => return Err(Violation::Alarm(index, text)),
            (Ok(outputs), None) => {
                outputs.into_iter().try_for_each(|output| self.carry_out(now, index, output))?
            }
            (Err(why), None) => {
                trace::note(index, format!("stops: {why}"));
                self.stopped.insert(index);
                self.kill(index, &[]);
            }
        }
        Ok(())
    }

    /// Gives the first error that an honest node should not have logged.
    fn read_log(&self, index: usize, logged: Vec<Line>) -> Option<String> {
        for Line { text, .. } in &logged {
            sights::note_if(text.contains("sent bad shares"), Sight::BadShareCaught);
            sights::note_if(text.contains("ms early"), Sight::ClockSkew);
        }
        let excused = |text: &str| self.restored.contains(&index) && text.contains("Not voting");
        logged.into_iter().find(|line| line.alarm && !excused(&line.text)).map(|line| line.text)
    }

    fn watch_alerts(&self, message: &[u8]) {
        sights::note_if(wire::is_confirmation(message), Sight::AlertConfirmed);
        if let Some(Alert { fork: [(unit, _), _], .. }) = Alert::read(message) {
            let conduct = &self.scenario.nodes[unit.creator as usize].conduct;
            sights::note_if(matches!(conduct, Conduct::ForksUnits(_)), Sight::ForkAlert);
        }
    }

    fn carry_out(&mut self, now: u64, from: usize, output: Output) -> Result<(), Violation> {
        match output {
            Output::To(to, payload) => self.send(now, from, to, payload),
            Output::ToValidator(key, message) => {
                if let Some((vote, seat)) = Vote::read(&message).zip(self.scenario.nodes[from].seat)
                {
                    self.referee.voted(seat, &vote)?;
                }
                if self.scenario.is_honest(from) {
                    self.watch_alerts(&message);
                }
                let seat = self.kit.keys.iter().position(|each| *each == key);
                for to in 0..self.nodes.len() {
                    if to != from && seat.is_some() && self.scenario.nodes[to].seat == seat {
                        self.send(now, from, to, Payload::Consensus(message.clone()));
                    }
                }
            }
            Output::Report(offender, offence) => {
                trace::note(from, format!("reports {offender}: {offence:?}"));
                self.referee.reported(from, offender, offence)?;
                self.network.report(now, from, offender, offence);
            }
            Output::Validators(keys) => {
                self.nodes[from].as_mut().expect("it has just had its turn").validators = keys
            }
        }
        Ok(())
    }

    fn send(&mut self, now: u64, from: usize, to: usize, payload: Payload) {
        let member = &self.scenario.nodes[from];
        let sign = &|statement, content: &[u8]| {
            let signer = self.nodes[from].as_ref().and_then(|node| node.signer.as_ref());
            let key = member.seat.map(|seat| &self.kit.keys[seat]);
            let signature = signer.zip(key).and_then(|(it, key)| it.state(key, statement, content));
            signature.expect("a Byzantine node is a validator")
        };
        let session_blocks = self.scenario.session_blocks;
        let dice = Dice(self.scenario.seed << 32 | self.network.sent);
        let forger =
            Forger { conduct: &member.conduct, dice, seat: member.seat, session_blocks, sign };
        let payload =
            if now < member.turns_at { Some(payload) } else { forger.rewrite(to, payload) };
        if let Some(payload) = payload {
            self.network.send(now, from, to, payload);
        }
    }
}

/// Ends each file under `path` with the first bytes of a frame.
fn tear(path: &Path) -> io::Result<()> {
    if path.is_dir() {
        return fs::read_dir(path)?.try_for_each(|entry| tear(&entry?.path()));
    }
    match fs::File::options().append(true).open(path) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(()),
        file => file?.write_all(&[200, 1, 0, 0, 9, 9, 9]).map(|()| sights::note(Sight::TornBackup)),
    }
}
