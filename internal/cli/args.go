package cli

import (
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/spf13/pflag"
)

// flags holds every command's flags. Each command names those that it takes.
type flags struct {
	set *pflag.FlagSet

	config, basePath, filter            string
	verbose, quiet, json, help, version bool
	dryRun, force, all                  bool

	unpack, unpackDir, ordering, key, manifest string
	excludeHidden, isPack                      bool
	id, baseURL, out, recipe                   string
	archives, selective, exclude               []string
	online                                     bool
	compress, patches                          bool
	publicKey                                  string
	nameEncoding                               encodingFlag
	crxVersion                                 int
}

func (f *flags) define() {
	s := pflag.NewFlagSet("downloader", pflag.ContinueOnError)
	s.SetOutput(io.Discard)
	s.StringVar(&f.config, "config", "", "read settings from this `INI` file")
	s.StringVar(&f.basePath, "base-path", "", "install into this `FOLDER`, and keep the records there")
	s.StringVar(&f.filter, "filter", "", "choose files by these `TERMS`, not by the filter in [MiSTer]")
	s.BoolVar(&f.verbose, "verbose", false, "show details")
	s.BoolVarP(&f.help, "help", "h", false, "show help")
	s.BoolVarP(&f.version, "version", "v", false, "show the version")
	s.BoolVarP(&f.quiet, "quiet", "q", false, "show only warnings and errors")
	s.BoolVar(&f.json, "json", false, "print only JSON events, one on each line")
	s.BoolVarP(&f.dryRun, "dry-run", "n", false, "show what would change, and write nothing")
	s.BoolVar(&f.force, "force", false, "go on even if a drive is absent, a filter term is unknown or max_removals is exceeded")
	s.BoolVar(&f.all, "all", false, "release every held path")

	s.StringVar(&f.unpack, "unpack", "", "asar: keep files that match this `GLOB` outside the archive")
	s.StringVar(&f.unpackDir, "unpack-dir", "", "asar: keep folders that match this `GLOB` outside the archive")
	s.StringVar(&f.ordering, "ordering", "", "asar: store first the paths that this `FILE` lists")
	s.BoolVar(&f.excludeHidden, "exclude-hidden", false, "leave out names that start with a dot")
	s.BoolVarP(&f.isPack, "is-pack", "i", false, "say of each member whether it is packed, as asar does")
	s.StringVar(&f.key, "key", "", "use the secret key in this `FILE`")
	s.IntVar(&f.crxVersion, "crx-version", 3, "crx: write this `VERSION`, 2 or 3")
	s.StringVar(&f.manifest, "manifest", "", "es: the `FILE` with the package.toml; pack reads it, extract writes it")
	s.Var(&f.nameEncoding, "name-encoding", "zip: read names in this `ENCODING`: gbk, shift-jis, cp866 or cp437")

	s.StringVar(&f.id, "id", "", "give the database this `ID`")
	s.StringVar(&f.baseURL, "base-url", "", "the `URL` at which the output folder will be served")
	s.StringVar(&f.out, "out", "", "write into this `FOLDER`")
	s.StringVar(&f.recipe, "recipe", "", "read settings, rules and packages from this TOML `FILE`")
	s.StringArrayVar(&f.archives, "archive", nil, "publish this `FOLDER` as a zip that is unpacked whole; may be repeated")
	s.StringArrayVar(&f.exclude, "exclude", nil, "leave out the files and folders that match this `GLOB`; may be repeated")
	s.StringArrayVar(&f.selective, "selective", nil, "publish this `FOLDER` as a zip from which single files are taken; may be repeated")
	s.BoolVar(&f.compress, "compress", false, "add a compressed copy of each file")
	s.BoolVar(&f.patches, "patches", false, "add a patch from the last build's version of each file")
	s.BoolVar(&f.online, "online", false, "also download and check every file that the database refers to")
	s.StringVar(&f.publicKey, "public-key", "", "accept the database only if it is signed with this minisign `KEY`")
	f.set = s
}

func usagef(format string, args ...any) error { return usageError{fmt.Errorf(format, args...)} }

func (in *invocation) parse(args []string) error {
	in.flags.define()
	args = in.tidy(args)
	if err := in.flags.set.Parse(args); err != nil {
		return usagef("%v%s", err, in.flagHint(err, args))
	}
	if err := in.findCommand(in.flags.set.Args()); err != nil || in.flags.help || in.flags.version {
		return err
	}
	return in.checkUsage()
}

// spellings are the original's flags for what are commands here.
var spellings = map[string]string{
	"--full-run": "sync", "-fr": "sync", "--run-only": "sync", "--check": "check", "-c": "check",
	"--list-dbs": "list", "--uninstall": "uninstall", "--print-drives": "drives", "-pd": "drives",
}

// tidy turns those spellings into commands, and drops the empty arguments that launchers pass.
// The value of a flag stays as it is.
func (in *invocation) tidy(args []string) (tidied []string) {
	isValue := false
	for _, arg := range args {
		switch name, value, joined := strings.Cut(arg, "="); {
		case !isValue && spellings[name] != "":
			in.needsID = in.needsID || name == "--run-only"
			if tidied = slices.Insert(tidied, 0, spellings[name]); joined {
				tidied = append(tidied, value)
			}
		case isValue || arg != "":
			tidied = append(tidied, arg)
		}
		isValue = !isValue && in.takesValue(arg)
	}
	return tidied
}

func (in *invocation) takesValue(arg string) bool {
	flag := in.flags.set.Lookup(strings.TrimPrefix(arg, "--"))
	return strings.HasPrefix(arg, "--") && flag != nil && flag.NoOptDefVal == ""
}

func (in *invocation) findCommand(words []string) error {
	if len(words) > 0 && words[0] == "help" {
		in.flags.help, words = true, words[1:]
	}
	if len(words) == 0 {
		if !in.flags.help {
			in.command = commands()[0]
		}
		return nil
	}
	words = spellOut(words)
	var names, family []string
	for _, c := range commands() {
		name := strings.Fields(c.name)
		if len(words) >= len(name) && slices.Equal(words[:len(name)], name) {
			in.command, in.args = c, words[len(name):]
			return nil
		}
		if names = append(names, name[0]); name[0] == words[0] {
			family = append(family, name[1])
		}
	}
	switch {
	case family == nil:
		return usagef("unknown command %q%s", words[0], commandHint("", words[0], names))
	case len(words) > 1:
		return usagef("unknown command %q%s", words[0]+" "+words[1], commandHint(words[0], words[1], family))
	case in.flags.help:
		in.args = words
		return nil
	}
	return usagef("%s needs one of: %s", words[0], strings.Join(family, ", "))
}

func (in *invocation) checkUsage() (err error) {
	c := in.command
	in.flags.set.Visit(func(f *pflag.Flag) {
		if !c.takes(f.Name) {
			err = usagef("%s does not take --%s; see downloader %s --help", c.name, f.Name, c.name)
		}
	})
	if len(in.args) < c.least || c.most >= 0 && len(in.args) > c.most {
		err = usagef("usage: downloader %s %s", c.name, c.args)
	}
	if in.needsID && len(in.args) == 0 {
		err = usagef("--run-only needs the ID of a database")
	}
	return err
}
