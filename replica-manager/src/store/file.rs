//! The store as a redb file, which one manager holds at a time.

use std::fs::{self, File};
use std::io::ErrorKind;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};

use anyhow::{Context, bail};
use redb::{
    Database, DatabaseError, ReadableDatabase, ReadableTable, StorageError, TableDefinition,
    TableError, WriteTransaction,
};

use crate::state::State;

const TABLE: TableDefinition<&str, &[u8]> = TableDefinition::new("documents");
const KEY: &str = "state";
const AUDIT: TableDefinition<u64, &[u8]> = TableDefinition::new("audit");
const JOURNAL: TableDefinition<&str, &[u8]> = TableDefinition::new("journal");
/// redb's own 1 GiB would fill with audit pages that nobody reads.
const CACHE_BYTES: usize = 2 << 20;

pub(crate) struct FileStore {
    file: PathBuf,
    /// After a failure, as on a full disk, redb refuses everything until it is opened again.
    database: Mutex<Option<Database>>,
}

impl FileStore {
    /// Opens the store, or makes it if there is no such file.
    pub(super) fn open(file: &Path) -> anyhow::Result<Self> {
        let open = || {
            if !file.try_exists()? {
                create(file)?;
            }
            let store = Self { file: file.into(), database: Some(connect(file)?).into() };
            State::from_json(&store.read()?.context("it is damaged: it has no state")?)?;
            anyhow::Ok(store)
        };
        open().with_context(|| format!("cannot use the store {}", file.display()))
    }

    pub(super) fn read(&self) -> anyhow::Result<Option<Vec<u8>>> {
        self.with(|database| {
            let table =
                database.begin_read()?.open_table(TABLE).context("it is not a manager's store")?;
            Ok(table.get(KEY)?.map(|it| it.value().to_vec()))
        })
    }

    pub(super) fn write(&self, state: &[u8]) -> anyhow::Result<()> {
        self.with(|database| write_state(database, state))
    }

    /// The last `count` with a key below `before`, the last first.
    pub(super) fn read_pages(&self, before: u64, count: usize) -> anyhow::Result<Vec<Vec<u8>>> {
        self.with(|database| match database.begin_read()?.open_table(AUDIT) {
            Err(TableError::TableDoesNotExist(_)) => Ok(Vec::new()),
            table => table?
                .range(..before)?
                .rev()
                .take(count)
                .map(|it| Ok(it?.1.value().to_vec()))
                .collect(),
        })
    }

    pub(super) fn write_page(&self, key: u64, page: &[u8], oldest: u64) -> anyhow::Result<()> {
        self.with(|database| {
            let transaction = begin_write(database)?;
            let mut table = transaction.open_table(AUDIT)?;
            table.insert(key, page)?;
            table.retain_in(..oldest, |_, _| false)?;
            drop(table);
            Ok(transaction.commit()?)
        })
    }

    pub(super) fn read_journal(&self) -> anyhow::Result<Vec<Vec<u8>>> {
        self.with(|database| match database.begin_read()?.open_table(JOURNAL) {
            Err(TableError::TableDoesNotExist(_)) => Ok(Vec::new()),
            table => table?.iter()?.map(|it| Ok(it?.1.value().to_vec())).collect(),
        })
    }

    pub(super) fn write_journal(
        &self,
        changes: &[(String, Option<Vec<u8>>)],
    ) -> anyhow::Result<()> {
        self.with(|database| {
            let transaction = begin_write(database)?;
            let mut table = transaction.open_table(JOURNAL)?;
            for (key, document) in changes {
                match document {
                    Some(document) => table.insert(&**key, &**document)?,
                    None => table.remove(&**key)?,
                };
            }
            drop(table);
            Ok(transaction.commit()?)
        })
    }

    fn with<T>(&self, work: impl FnOnce(&Database) -> anyhow::Result<T>) -> anyhow::Result<T> {
        let mut held = self.database.lock().unwrap_or_else(PoisonError::into_inner);
        let database = held.take().map_or_else(|| connect(&self.file), Ok)?;
        let outcome = work(&database);
        *held = Some(database).filter(|_| outcome.is_ok());
        // At once, since it is the open file that keeps other managers out.
        *held = held.take().or_else(|| connect(&self.file).ok());
        outcome
    }
}

fn connect(file: &Path) -> anyhow::Result<Database> {
    match Database::builder()
        .set_cache_size(CACHE_BYTES)
        .set_check_integrity_on_open(true)
        .open(file)
    {
        Err(DatabaseError::DatabaseAlreadyOpen) => bail!("another manager is using it"),
        Err(DatabaseError::Storage(StorageError::Io(error)))
            if error.kind() == ErrorKind::StorageFull =>
        {
            Err(error.into())
        }
        opened => opened.context("it is damaged or unreadable"),
    }
}

/// With one phase, redb would take a last commit that is damaged for a torn one, and undo it unasked.
fn begin_write(database: &Database) -> anyhow::Result<WriteTransaction> {
    let mut transaction = database.begin_write()?;
    transaction.set_two_phase_commit(true);
    Ok(transaction)
}

fn write_state(database: &Database, state: &[u8]) -> anyhow::Result<()> {
    let transaction = begin_write(database)?;
    transaction.open_table(TABLE)?.insert(KEY, state)?;
    Ok(transaction.commit()?)
}

/// Builds the store under another name, so that a crash cannot leave half of one.
fn create(file: &Path) -> anyhow::Result<()> {
    let folder = file.parent().context("it is not a file name")?;
    fs::create_dir_all(folder)?;
    let draft = tempfile::NamedTempFile::new_in(folder)?;
    write_state(&Database::create(draft.path())?, State::default().to_json()?.as_bytes())?;
    draft.persist_noclobber(file)?;
    Ok(File::open(folder)?.sync_all()?)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn damage_to_the_last_write_before_a_kill_is_not_taken_for_a_torn_one() {
        let folder = tempfile::tempdir().unwrap();
        let [file, copy] = ["store.redb", "killed.redb"].map(|it| folder.path().join(it));
        let (store, mut state) = (FileStore::open(&file).unwrap(), State::default());
        state.record("the last", "", "");
        store.write(state.to_json().unwrap().as_bytes()).unwrap();
        let mut bytes = fs::read(&file).unwrap();
        let at = bytes.windows(8).position(|it| it == b"the last").unwrap();
        bytes[at] ^= 1;
        fs::write(&copy, bytes).unwrap();
        assert!(format!("{:#}", FileStore::open(&copy).err().unwrap()).contains("damaged"));
    }

    #[test]
    fn a_damaged_store_is_refused_and_kept() {
        let folder = tempfile::tempdir().unwrap();
        let file = folder.path().join("store.redb");
        drop(FileStore::open(&file).unwrap());
        let whole = fs::read(&file).unwrap();
        let mut overwritten = whole.clone();
        overwritten[4096..].fill(0xa5);
        for damaged in [&[][..], b"some text", &whole[..5000], &overwritten] {
            fs::write(&file, damaged).unwrap();
            assert!(format!("{:#}", FileStore::open(&file).err().unwrap()).contains("damaged"));
            assert_eq!(fs::read(&file).unwrap().get(4096..), damaged.get(4096..));
        }
    }
}
