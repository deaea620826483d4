// Package event is what a run says while it works. Renderers turn it into text, logs, LTSV or JSON.
//
// The key tags are the machine-readable names of the fields; "optional" ones are left out
// when empty. Any string may be foreign text, which a renderer must neutralise.
package event

import (
	"errors"
	"time"
)

// An Event is one of the types in this package.
type Event interface {
	// Name is its machine-readable name, or "" if it is for people only.
	Name() string
}

// A Sink receives events, possibly from several goroutines at once.
type Sink func(Event)

// Cause words an error alike for every file that it could strike, so that failures can be grouped.
func Cause(err error) string {
	var grouped interface{ Cause() string }
	if errors.As(err, &grouped) {
		return grouped.Cause()
	}
	return err.Error()
}

// Events of a run as a whole.
type (
	// RunStart opens the output of an update.
	RunStart struct {
		Version string `key:"version"`
		Commit  string `key:"commit"`
	}
	// RunFinish closes it.
	RunFinish struct {
		Code int `key:"code"`
	}
	// Warning is trouble that the run got round.
	Warning struct {
		Code    string `key:"code"`
		Message string `key:"message"`
	}
	// Error is trouble that ends the run, or fails a part of it.
	Error struct {
		Code    string `key:"code"`
		Message string `key:"message"`
	}
	// Notice is a remark that a quiet run leaves out.
	Notice struct {
		Code    string `key:"code"`
		Message string `key:"message"`
	}
	// Progress counts the bytes of one activity. Done equals Total at its end.
	Progress struct {
		Activity    string
		Done, Total int64
	}
	// Phase reports how long a part of the run took.
	Phase struct {
		Title string
		Took  time.Duration
	}
	// Debug is a detail for --verbose.
	Debug struct{ Message string }
)

// Events of databases and their archives.
type (
	// DatabaseStart says that a database was read.
	DatabaseStart struct {
		DB string `key:"db"`
	}
	// DatabaseFail says that a database could not be used, and keeps its files.
	DatabaseFail struct {
		DB  string `key:"db"`
		Err error
	}
	// ArchiveFail says the same of an archive's descriptor or summary.
	ArchiveFail struct {
		DB      string `key:"db"`
		Archive string `key:"zip"`
		Err     error
	}
	// SizeAdd announces the files that one source is about to install.
	SizeAdd struct {
		DB      string `key:"db"`
		Bytes   int64  `key:"bytes"`
		Files   int    `key:"files"`
		Source  string `key:"src"` // "db" or "zip"
		Archive string `key:"zip,optional"`
	}
	// Extracting says that an archive is being opened.
	Extracting struct{ Description string }
)

// Events of single paths.
type (
	// FileStart says that work on a file has begun.
	FileStart struct {
		DB     string   `key:"db"`
		Size   int64    `key:"size"`
		Path   string   `key:"path"`
		Tangle []string `key:"tangle,optional"`
	}
	// FileDone says that a file has its new content.
	FileDone struct {
		DB      string `key:"db"`
		Size    int64  `key:"size"`
		Path    string `key:"path"`
		Target  string `key:"target"` // "new" or "existing"
		Archive string `key:"zip,optional"`
		Reboot  bool   `key:"reboot,optional"`
	}
	// FileRemove says that a file is gone.
	FileRemove struct {
		DBs      []string `key:"dbs"`
		Size     int64    `key:"size"`
		FullPath string   `key:"path"`
		Tangle   []string `key:"tangle,optional"`
		Path     string
	}
	// FileFail says that a file could not be installed or removed.
	FileFail struct {
		DB   string `key:"db"`
		Size int64  `key:"size"`
		Path string `key:"path"`
		Err  error  `key:"reason"`
	}
	// FileSkip says that a file was left alone on purpose.
	FileSkip struct {
		DB     string `key:"db"`
		Size   int64  `key:"size"`
		Path   string `key:"path"`
		Reason string `key:"reason"`
	}
	// FileDuplicate says that several databases claim one path.
	FileDuplicate struct {
		DBs  []string `key:"dbs"`
		Path string   `key:"path"`
		Used string   `key:"used"`
	}
	// FileRescued says where the user's own version of a replaced file now is.
	FileRescued struct {
		Path string `key:"path"`
		Kept string `key:"kept"`
	}
	// NotOverwritten says that a file with other content stays, as its database asks.
	NotOverwritten struct {
		DB   string `key:"db"`
		Path string `key:"path"`
	}
	// FolderFail says that a folder could not be made.
	FolderFail struct {
		Path string `key:"path"`
		Err  error
	}
	// FullPartition says that a disk lacks the room for a run's files.
	FullPartition struct {
		Path  string `key:"path"`
		Bytes int64  `key:"bytes"`
	}
)

// Events of the other use cases.
type (
	// UninstallStart announces what an uninstall will remove.
	UninstallStart struct {
		Bytes int64 `key:"bytes"`
		Files int   `key:"files"`
		DBs   int   `key:"dbs"`
	}
	// Planned is one change that a run would make.
	Planned struct {
		Action string `key:"action"` // "add", "replace", "remove", "fetch package", "hold", "release", or "edit" for an INI
		DB     string `key:"db"`
		Path   string `key:"path"` // a folder's ends in a slash
		Size   int64  `key:"size"`
		Reason string `key:"reason"`
		Drive  string `key:"drive,optional"`
	}
	// PlanTotal closes a preview.
	PlanTotal struct {
		Changes  int   `key:"changes"`
		Download int64 `key:"download_bytes"` // an estimate
		Space    int64 `key:"space_bytes"`
		// The files that a real run would count. Changes also has folders and packages.
		Added   int `key:"added"`
		Updated int `key:"updated"`
		Removed int `key:"removed"`
		NoRoom  int `key:"no_room"` // would fail for want of space
	}
	// Term is a filter term and what it selects in one database.
	Term struct {
		DB      string   `key:"db"`
		Term    string   `key:"term"`
		Aliases []string `key:"aliases,optional"`
		Files   int      `key:"files"`
		Bytes   int64    `key:"bytes"`
	}
	// Match is a file or a term that a search found.
	Match struct {
		DB        string   `key:"db"`
		Path      string   `key:"path,optional"`
		Term      string   `key:"term,optional"`
		Aliases   []string `key:"aliases,optional"`
		Files     int      `key:"files"`
		Size      int64    `key:"size"`
		Installed bool     `key:"installed"` // of a term, all of its files
		Status    string   `key:"status"`
	}
	// Available is something that can be added by its name: a well-known database, or a plugin that a mirror offers.
	Available struct {
		Add         string `key:"add"` // what the add command takes
		DB          string `key:"db"`  // the section that it would be in
		Title       string `key:"title"`
		Category    string `key:"category"`
		Description string `key:"description,optional"`
		URL         string `key:"url,optional"`
		Size        int64  `key:"size,optional"`
		SetUp       bool   `key:"set_up"`
	}
	// Claim is what one database says of a path.
	Claim struct {
		Path    string   `key:"path"`
		DB      string   `key:"db"`
		Archive string   `key:"zip,optional"`
		Tags    []string `key:"tags,optional"`
		Kept    bool     `key:"kept"`
		Owner   bool     `key:"owner"`
		Verdict string   `key:"verdict"`
	}
	// Finding is what a check-up says of one topic.
	Finding struct {
		Topic   string `key:"topic"`
		Status  string `key:"status"` // "ok", "note", or "problem" for what needs mending
		DB      string `key:"db,optional"`
		Path    string `key:"path,optional"`
		Message string `key:"message,optional"`
		Advice  string `key:"advice,optional"`
	}
	// Fate is what becomes of a path.
	Fate struct {
		Path   string `key:"path"`
		Status string `key:"status"`
	}
)
