//! Replaces a file in one step.

use std::{
    fs::{self, File, OpenOptions},
    io::{self, BufWriter, Write},
    path::{Path, PathBuf},
};

use tempfile::NamedTempFile;

use crate::{Error, Result};

/// Where a write to a path goes.
enum Target {
    /// A device or a pipe, such as `/dev/stdout`, which cannot be replaced.
    Stream,
    /// A new file beside the one at the path, which it is to replace.
    Replace(NamedTempFile, PathBuf),
}

fn folder(path: &Path) -> &Path {
    path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// Whether the path names an open descriptor. A file behind one is the shell's, which may be appending to it.
fn is_descriptor(path: &Path) -> bool {
    ["/dev/stdout", "/dev/stderr", "/dev/fd", "/proc/self/fd"]
        .iter()
        .any(|name| path.starts_with(name))
}

/// The end of a chain of symbolic links, which need not exist yet.
fn follow_links(path: &Path) -> io::Result<PathBuf> {
    let mut path = path.to_owned();
    for _ in 0..40 {
        match fs::read_link(&path) {
            Ok(link) => path = folder(&path).join(link),
            Err(_) => return Ok(path),
        }
    }
    Err(io::Error::other("its symbolic links form a loop"))
}

fn prepare(path: &Path) -> io::Result<Target> {
    use io::ErrorKind::{IsADirectory, NotFound, PermissionDenied};
    let ends_in_separator = path.to_string_lossy().ends_with(std::path::is_separator);
    let permissions = match fs::metadata(path) {
        _ if ends_in_separator || path.is_dir() || path.file_name().is_none() => {
            return Err(io::Error::new(IsADirectory, "it names a folder, not a file"));
        }
        Ok(existing) if !existing.is_file() || is_descriptor(path) => return Ok(Target::Stream),
        Ok(existing) if existing.permissions().readonly() => {
            return Err(io::Error::new(PermissionDenied, "the file is read-only"));
        }
        Ok(existing) => Some(existing.permissions()),
        Err(error) if error.kind() == NotFound => None,
        Err(error) => return Err(error),
    };
    let path = follow_links(path)?;
    if !folder(&path).is_dir() {
        let message = format!("the folder {} does not exist", folder(&path).display());
        return Err(io::Error::new(NotFound, message));
    }
    // Opening it ourselves gives a new file the user's usual permissions, not tempfile's private ones.
    let create = |path: &Path| OpenOptions::new().write(true).create_new(true).open(path);
    let file =
        tempfile::Builder::new().prefix(".lpvss-").suffix(".tmp").make_in(folder(&path), create)?;
    if let Some(permissions) = permissions {
        // Some file systems have no permissions to keep.
        file.as_file().set_permissions(permissions).ok();
    }
    Ok(Target::Replace(file, path))
}

fn cannot_write(path: &Path, error: io::Error) -> Error {
    Error::from(error).context(format_args!("cannot write {}", path.display()))
}

/// Like [`write_atomic`], for content that is produced piece by piece.
pub(super) fn write_with(
    path: &Path,
    content: impl FnOnce(&mut dyn Write) -> io::Result<()>,
) -> Result<()> {
    let write = |file: &File| {
        let mut writer = BufWriter::with_capacity(1 << 16, file);
        content(&mut writer)?;
        writer.flush()
    };
    let written = prepare(path).and_then(|target| match target {
        Target::Stream => write(&OpenOptions::new().append(true).open(path)?),
        Target::Replace(file, path) => {
            write(file.as_file())?;
            file.as_file().sync_all()?;
            file.persist(&path)?;
            // This makes the rename outlast a power cut, on the systems that allow it.
            File::open(folder(&path)).and_then(|folder| folder.sync_all()).ok();
            Ok(())
        }
    });
    written.map_err(|error| cannot_write(path, error))
}

/// Writes a file so that, whatever happens, the path holds the whole old content or the whole new.
///
/// The bytes go to a temporary file in the same folder, which is synced and then renamed. The file
/// keeps its permissions, and a symbolic link is followed. A device or pipe is written directly.
pub fn write_atomic(path: impl AsRef<Path>, bytes: &[u8]) -> Result<()> {
    write_with(path.as_ref(), |writer| writer.write_all(bytes))
}

/// Checks, before long work, that `path` can be written and is none of `inputs` under any name.
///
/// Nothing is left behind, and an existing file is not touched.
pub fn check_writable(
    path: impl AsRef<Path>,
    inputs: impl IntoIterator<Item = impl AsRef<Path>>,
) -> Result<()> {
    let path = path.as_ref();
    for input in inputs {
        let input = input.as_ref();
        // Comparing opens both files, which would block on a pipe.
        if path.is_file()
            && input.is_file()
            && same_file::is_same_file(path, input).unwrap_or(false)
        {
            return Err(Error::usage(format!(
                "saving to {} would overwrite the input file {}",
                path.display(),
                input.display()
            )));
        }
    }
    prepare(path).map(drop).map_err(|error| cannot_write(path, error))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_write_that_fails_halfway_leaves_the_old_file_and_nothing_else() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("model");
        fs::write(&path, "old").unwrap();
        let result = write_with(&path, |writer| {
            writer.write_all(&[0; 1 << 20])?;
            Err(io::ErrorKind::StorageFull.into())
        });
        assert_eq!(result.unwrap_err().kind(), crate::ErrorKind::Io(io::ErrorKind::StorageFull));
        assert_eq!(fs::read(&path).unwrap(), b"old");
        assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 1);
    }
}
