package cli

import (
	"cmp"
	"context"
	"io"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"downloader/internal/cli/command"
)

// spellings are the original's flags for what are commands here.
var spellings = map[string]string{
	"--full-run": "sync", "-fr": "sync", "--run-only": "sync", "--check": "check", "-c": "check",
	"--list-dbs": "list", "--uninstall": "uninstall", "--print-drives": "drives", "-pd": "drives",
}

// A line is the arguments sorted for cobra, which wants a command before its flags and knows none of the spellings.
type line struct {
	words   []string        // the command, and then its arguments
	flags   []string        // with their values
	given   map[string]bool // the flags by their long names; false for one that is switched off
	needsID bool            // --run-only must not become a full run
	cutOff  bool            // the last flag lacks its value
}

// readLine also drops the empty arguments that launchers pass. all has the flags of every command.
func readLine(args []string, all *pflag.FlagSet) line {
	l := line{given: map[string]bool{}}
	onlyWords := false
	for _, arg := range args {
		name, value, joined := strings.Cut(arg, "=")
		switch {
		case l.cutOff:
			l.flags, l.cutOff = append(l.flags, arg), false
		case arg == "":
		case onlyWords || arg == "-" || arg[0] != '-':
			l.words = append(l.words, arg)
		case arg == "--":
			onlyWords = true
		case spellings[name] != "":
			l.words, l.needsID = slices.Insert(l.words, 0, spellings[name]), l.needsID || name == "--run-only"
			if joined {
				l.words = append(l.words, value)
			}
		default:
			l.flags = append(l.flags, arg)
			for _, flag := range flagsIn(name, all) {
				on, err := strconv.ParseBool(value)
				l.given[flag.Name] = on || err != nil
				l.cutOff = flag.NoOptDefVal == "" && !joined
			}
		}
	}
	if len(l.words) > 0 && l.words[0] == "help" {
		l.words, l.given["help"] = l.words[1:], true
	}
	return l
}

// flagsIn finds the flag that an argument names, or those of a cluster such as -qn.
func flagsIn(arg string, all *pflag.FlagSet) (flags []*pflag.Flag) {
	long, isLong := strings.CutPrefix(arg, "--")
	all.VisitAll(func(flag *pflag.Flag) {
		if isLong && flag.Name == long || !isLong && flag.Shorthand != "" && strings.Contains(arg, flag.Shorthand) {
			flags = append(flags, flag)
		}
	})
	return flags
}

// find goes down the tree for as long as the words name commands.
func find(cmd *cobra.Command, words []string) (found *cobra.Command, rest []string) {
	for _, child := range cmd.Commands() {
		if len(words) > 0 && (child.Name() == words[0] || child.HasAlias(words[0])) {
			return find(child, words[1:])
		}
	}
	return cmd, words
}

// allFlags has those of every command. Of two with one name, it has the earlier command's.
func allFlags(commands []*cobra.Command) *pflag.FlagSet {
	all := pflag.NewFlagSet("", pflag.ContinueOnError)
	all.SetOutput(io.Discard)
	for _, cmd := range commands {
		all.AddFlagSet(cmd.Flags())
		all.AddFlagSet(cmd.PersistentFlags())
	}
	return all
}

// flagsFor settles what --unpack is before the command is known: a switch for add, and elsewhere a flag with a value.
func flagsFor(root *cobra.Command, args []string) *pflag.FlagSet {
	add, _ := find(root, []string{"add"})
	others := slices.DeleteFunc(append(leaves(root), root), func(cmd *cobra.Command) bool { return cmd == add })
	if slices.Contains(args, add.Name()) {
		asForAdd := allFlags(append([]*cobra.Command{add}, others...))
		if named, _ := find(root, readLine(args, asForAdd).words); named == add {
			return asForAdd
		}
	}
	return allFlags(append(others, add))
}

func execute(ctx context.Context, s *command.Session, root *cobra.Command, args []string) error {
	if len(args) > 1 && (args[0] == cobra.ShellCompRequestCmd || args[0] == cobra.ShellCompNoDescRequestCmd) {
		typed := args[1 : len(args)-1] // The last word is the one being typed.
		l := readLine(typed, flagsFor(root, typed))
		addCompletions(s, root)
		root.SetArgs(slices.Concat(args[:1], l.words, l.flags, args[len(args)-1:]))
		return root.ExecuteContext(ctx)
	}
	all := flagsFor(root, args)
	l := readLine(args, all)
	s.Flags.JSON = l.given["json"] // Even a line that cannot be parsed is answered in JSON.
	cmd, rest := find(root, l.words)
	if err := cmp.Or(unknownFlag(root, l, all), unknownCommand(cmd, rest)); err != nil {
		return err
	}
	switch {
	case l.given["help"]:
		return cmd.Help()
	case cmd.HasParent() && cmd.HasSubCommands():
		return command.Usagef("%s needs one of: %s", cmd.Name(), strings.Join(namesUnder(cmd), ", "))
	case l.given["version"]:
		s.Start().Out.Printf("%s", versionLine())
		return nil
	}
	if err := checkUsage(cmd, rest, l); err != nil {
		return err
	}
	sorted := slices.Concat(l.words[:len(l.words)-len(rest)], l.flags)
	if !l.cutOff {
		sorted = slices.Concat(sorted, []string{"--"}, rest)
	}
	root.SetArgs(sorted)
	root.SetFlagErrorFunc(func(_ *cobra.Command, err error) error { return command.Usagef("%v%s", err, seeHelp) })
	return root.ExecuteContext(ctx)
}

func takes(cmd *cobra.Command, flag string) bool { return cmd.Flag(flag) != nil }

func checkUsage(cmd *cobra.Command, args []string, l line) error {
	name := nameOf(cmd)
	switch {
	case l.needsID && len(args) == 0:
		return command.Usagef("--run-only needs the ID of a database")
	case cmd.ValidateArgs(args) != nil:
		return command.Usagef("usage: %s", usageOf(cmd))
	}
	for _, flag := range slices.Sorted(maps.Keys(l.given)) {
		if !takes(cmd, flag) {
			return command.Usagef("%s does not take --%s; see downloader %s --help", name, flag, name)
		}
	}
	return nil
}
