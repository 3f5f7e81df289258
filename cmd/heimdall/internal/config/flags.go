package config

import "strings"

// Flag is a setting on the command line. It is a pflag.Value.
type Flag struct {
	setting setting
	value   string
	given   bool
}

// Flags returns a flag for each setting, to hand to [Load] once they are parsed.
func Flags() []*Flag { return flagsFor(settings) }

func flagsFor(settings []setting) []*Flag {
	flags := make([]*Flag, len(settings))
	for i, s := range settings {
		flags[i] = &Flag{setting: s, value: s.preset}
	}
	return flags
}

// Name returns the flag's name, without dashes in front.
func (f *Flag) Name() string { return strings.ReplaceAll(f.setting.key, "_", "-") }

// Usage returns the flag's line of help.
func (f *Flag) Usage() string { return f.setting.usage }

// Type returns what the help calls the flag's value.
func (f *Flag) Type() string { return f.setting.argument }

// Implied returns the flag's value when it is given without one, or "" if it needs one.
func (f *Flag) Implied() string {
	if f.setting.form == switchForm {
		return "true"
	}
	return ""
}

func (f *Flag) String() string { return f.value }

// Set keeps the value for Load, which checks it.
func (f *Flag) Set(value string) error {
	f.value, f.given = value, true
	return nil
}
