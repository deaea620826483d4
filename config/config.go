// Package config folds the INI, its drop-ins, the environment and the flags into one value.
//
// Flags beat the environment, which beats the INI. Mistakes that leave the meaning clear
// become warnings; the rest are errors that give the file and line.
package config

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"downloader/internal/names/ini"

	"github.com/robfig/cron/v3"
)

const (
	officialID  = "distribution_mister"
	officialURL = "https://raw.githubusercontent.com/MiSTer-devel/Distribution_MiSTer/main/db.json.zip"
	defaultName = "downloader.ini"
	// ownDropIns is the folder for the sections that the original would fail on, as it does not look there.
	ownDropIns = "downloader.d"

	settingsSection = "mister"
	defaultSection  = "default"
)

// ErrNotSetUp says that there is no INI and that nothing names a folder to fill.
var ErrNotSetUp = errors.New("nothing is set up")

// Config is everything a run is told. Paths in it are absolute.
type Config struct {
	Path       string // the main INI, which need not exist
	BasePath   string
	SystemPath string
	// FormerSystemPath is where earlier releases put the state under these settings, if not at SystemPath.
	FormerSystemPath string
	Databases        []Database // in the order in which they win a shared path
	Filter           *string    // nil if not set, which differs from empty
	Exclude          string     // globs, one a line

	FileChecking    FileChecking
	StoragePriority StoragePriority
	AllowDelete     AllowDelete
	MaxRemovals     *int // nil is no limit
	AllowReboot     AllowReboot
	UpdateLinux     bool
	Portable        bool // the card is in a PC: no drives, reboot or Linux update
	SkipSpaceChecks bool
	SystemReserve   int64 // bytes
	ExternalReserve int64
	UndoBytes       int64
	EdgelessVersion string

	Timeout        time.Duration
	Retries        int
	MaxRequests    int   // 0 is automatic
	BytesPerSecond int64 // 0 is unlimited
	Mirror         string
	HTTPProxy      string
	HTTPSProxy     string
	NoProxy        string
	RootFiles      []string
	Insecure       bool
	GitHubToken    string

	schedule       cron.Schedule // nil if there is none
	ScheduleJitter time.Duration

	Verbose         bool
	Bench           bool
	RotateLogs      bool
	LogFile         string // "" is the default place
	FailOnFileError bool

	AfterRun AfterRun

	Warnings []string

	writtenBase, writtenSystem string // as the INI has them, or ""
	absentFolder               error  // set while a base path is on a disk that this machine lacks

	stumblingBlocks []string // warnings that matter only if other programs read the INI

	withoutDefault bool   // default_database is off
	firstINI       string // where a folder that has no settings, and is no MiSTer's, would get them

	files  []string // the main INI and its drop-ins
	listed []Database
}

// A Database is one section of an INI.
type Database struct {
	ID            string // lower case
	URL           string // a URL or an absolute path
	Description   string
	Filter        *string
	PublicKey     string
	ExtensionsDir string
	File          string // the INI that names it; "" for the implied default database
	// Exclude is globs, one a line, which add to the global ones. The state has a hash of
	// this type as JSON, which the tag keeps the same for a section that has none.
	Exclude string `json:",omitempty"`

	// Type is "" for a database, and "chromium", "edgeless", "github" or "file" for a feed.
	// The rest is for feeds alone, except TargetFolder.
	Type           string `json:",omitempty"`
	Extensions     string `json:",omitempty"` // IDs, one a line
	Plugins        string `json:",omitempty"` // names, one a line
	TargetFolder   string `json:",omitempty"`
	BrowserVersion string `json:",omitempty"`
	Assets         string `json:",omitempty"` // globs, one a line
	Prereleases    bool   `json:",omitzero"`
	Unpack         bool   `json:",omitzero"`
	FileName       string `json:",omitempty"` // in place of the last name in URL
	ExtensionID    string `json:",omitempty"` // the signer of a CRX
}

// FileChecking says how closely a run looks at files that should already be there.
type FileChecking int

// The values of file_checking.
const (
	Balanced FileChecking = iota
	Fastest
	Exhaustive
	VerifyIntegrity
)

// StoragePriority says which drive takes a file that may go on any.
type StoragePriority int

// The values of storage_priority.
const (
	PreferSD StoragePriority = iota
	PreferExternal
	BaseOnly
)

// AllowDelete says which dropped files are removed.
type AllowDelete int

// The values of allow_delete.
const (
	DeleteNothing AllowDelete = iota
	DeleteAll
	DeleteCores
)

// AllowReboot says when the device may be rebooted.
type AllowReboot int

// The values of allow_reboot.
const (
	RebootNever AllowReboot = iota
	RebootWhenNeeded
	RebootAfterLinux
)

// Sources are the inputs beside the INI.
type Sources struct {
	Getenv   func(name string) string // nil is the process's own environment
	Card     string                   // the folder of the device's own card, or "" if there is none
	Path     string                   // --config
	BasePath string                   // --base-path
	Filter   *string
}

func (from Sources) getenv(name string) string {
	if from.Getenv == nil {
		return os.Getenv(name)
	}
	return from.Getenv(name)
}

// Folders are where Load looks for the INI and its drop-ins.
func (from Sources) Folders() []string {
	path, _ := locate(from)
	paths := []string{absolute(".", path)}
	if own := from.cardINI(); own != "" && from.Path == "" {
		paths = append(paths, own)
	}
	var folders []string
	for _, path := range slices.Compact(paths) {
		folders = append(folders, filepath.Dir(path), filepath.Join(filepath.Dir(path), "downloader"), filepath.Join(filepath.Dir(path), ownDropIns))
	}
	return folders
}

// Load reads the configuration.
func Load(from Sources) (*Config, error) {
	path, chosenBy := locate(from)
	c := defaults(absolute(".", path))
	file, err := ini.Read(c.Path, keys())
	switch {
	case !errors.Is(err, fs.ErrNotExist):
	case chosenBy == byFlag:
		err = fmt.Errorf("%s does not exist; check the path after --config", c.Path)
	case chosenBy == byNothing && from.BasePath == "" && from.getenv("FORCED_BASE_PATH") == "" && from.getenv("DEFAULT_BASE_PATH") == "":
		err = ErrNotSetUp
	default:
		err = nil
	}
	if err != nil {
		return nil, err
	}
	c.FailOnFileError, c.AfterRun = chosenBy != byFrontEnd, afterRunOf(c.Path, file)
	c.warnOfCardINI(from)
	c.defaultBasePaths(from)
	if err := c.applySettings(file); err != nil {
		return nil, err
	}
	if from.Card == "" {
		c.settleOnPC(from)
	}
	if err := c.addDatabases(file, from.getenv); err != nil {
		return nil, err
	}
	c.applyEnvironment(from.getenv)
	if from.BasePath != "" {
		c.setBasePaths(from.BasePath)
	}
	if c.absentFolder != nil {
		return nil, c.absentFolder
	}
	if chosenBy == byNothing && c.isUntouched() {
		c.firstINI = cmp.Or(from.cardINI(), c.Path)
	}
	if from.Filter != nil {
		c.Filter = from.Filter
	}
	if len(c.stumblingBlocks) > 0 && c.isSharedWithOthers(from.Card) {
		c.Warnings = append(c.Warnings, c.stumblingBlocks...)
	}
	return c, nil
}

// FromEnvironment returns the defaults and the environment alone, for commands that need no INI.
func FromEnvironment(getenv func(string) string) *Config {
	c := defaults(absolute(".", defaultName))
	c.applyEnvironment(Sources{Getenv: getenv}.getenv)
	return c
}

func defaults(path string) *Config {
	return &Config{
		Path:            path,
		AllowDelete:     DeleteAll,
		AllowReboot:     RebootWhenNeeded,
		UpdateLinux:     true,
		SystemReserve:   512 << 20,
		ExternalReserve: 128 << 20,
		UndoBytes:       256 << 20,
		Timeout:         180 * time.Second,
		Retries:         3,
		RotateLogs:      true,
	}
}

func (c *Config) defaultBasePaths(from Sources) {
	for _, folder := range []string{from.getenv("DEFAULT_BASE_PATH"), from.Card, filepath.Dir(c.Path)} {
		if folder != "" {
			c.setBasePaths(folder)
			return
		}
	}
}

func (c *Config) setBasePaths(folder string) {
	c.BasePath = absolute(".", folder)
	c.SystemPath, c.FormerSystemPath, c.absentFolder = c.BasePath, "", nil
}

// NextRun is the first scheduled time after a given one, or the zero time if there is none.
func (c *Config) NextRun(after time.Time) time.Time {
	if c.schedule == nil {
		return time.Time{}
	}
	return c.schedule.Next(after)
}

// Database finds a section by its ID, in any case.
func (c *Config) Database(id string) (Database, bool) {
	at := slices.IndexFunc(c.Databases, func(d Database) bool { return d.ID == strings.ToLower(id) })
	if at < 0 {
		return Database{}, false
	}
	return c.Databases[at], true
}

func (c *Config) warnf(format string, args ...any) {
	c.Warnings = append(c.Warnings, fmt.Sprintf(format, args...))
}

// absolute resolves path against folder, and a leading ~/ against the home folder.
func absolute(folder, path string) string {
	if rest, found := strings.CutPrefix(path, "~/"); found {
		if home, err := os.UserHomeDir(); err == nil {
			path = filepath.Join(home, rest)
		}
	}
	if !filepath.IsAbs(path) {
		path = filepath.Join(folder, path)
	}
	if full, err := filepath.Abs(path); err == nil {
		return full
	}
	return path
}
