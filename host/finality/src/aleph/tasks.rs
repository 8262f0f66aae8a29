//! The library's tasks, as one future: dropping it stops them all, and a panic in one ends it.

use crate::Error;
use aleph_bft::TaskHandle;
use futures::{FutureExt, channel::oneshot, future::BoxFuture};
use tokio::{sync::mpsc, task::JoinSet};

#[derive(Clone)]
pub(super) struct Spawner(mpsc::UnboundedSender<BoxFuture<'static, ()>>);

pub(super) struct Tasks(mpsc::UnboundedReceiver<BoxFuture<'static, ()>>);

pub(super) fn group() -> (Spawner, Tasks) {
    let (sender, receiver) = mpsc::unbounded_channel();
    (Spawner(sender), Tasks(receiver))
}

impl aleph_bft::SpawnHandle for Spawner {
    fn spawn(&self, _: &'static str, task: impl Future<Output = ()> + Send + 'static) {
        // Nobody takes it once the instance has ended.
        let _ = self.0.send(task.boxed());
    }

    fn spawn_essential(
        &self,
        name: &'static str,
        task: impl Future<Output = ()> + Send + 'static,
    ) -> TaskHandle {
        let (finish, finished) = oneshot::channel();
        self.spawn(name, task.map(|()| finish.send(()).unwrap_or_default()));
        finished.map(|outcome| outcome.map_err(drop)).boxed()
    }
}

impl Tasks {
    /// Runs `main` and the tasks that it spawns, until all have ended.
    pub(super) async fn run(
        mut self,
        main: impl Future<Output = ()> + Send + 'static,
    ) -> Result<(), Error> {
        let mut running = JoinSet::new();
        running.spawn(main);
        loop {
            tokio::select! {
                biased;
                Some(task) = self.0.recv() => drop(running.spawn(task)),
                ended = running.join_next() => match ended {
                    Some(ended) => ended?,
                    None => return Ok(()),
                },
            }
        }
    }
}
