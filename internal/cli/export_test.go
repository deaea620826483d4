package cli

// CommandNames lists every command.
func CommandNames() (names []string) {
	for _, c := range commands() {
		names = append(names, c.name)
	}
	return names
}

// ParseCommand reads a command line as Main does, and names the command that it would run, if any.
func ParseCommand(args []string) (name string, err error) {
	in := &invocation{}
	if err := in.parse(args); err != nil || in.flags.help || in.flags.version {
		return "", err
	}
	return in.command.name, nil
}
