package admin

import (
	"time"

	"github.com/heimdall-pdp/heimdall/pdp"
)

// The Policy Repository holds files, each with any number of policies. Every
// change of any file, or of a policy's mode, is a version of the repository,
// numbered from 1. A file's version, and its policies', is the last that changed it.
var (
	// List gives the files without their texts, and all policies.
	List = Call[None, Catalog]{"list"}
	// Get gives a file, or ErrNotFound.
	Get = Call[FileQuery, File]{"get"}
	// Validate checks a draft with the other files. Its faults are no error.
	Validate = Call[Draft, Validation]{"validate"}
	// Apply makes a change, and returns once it is in force. It gives ErrInvalid,
	// with the diagnostics, if the policies would have errors, and ErrConflict if
	// the file is not at the change's base. One that changes nothing is no version.
	Apply = Call[Change, Applied]{"apply"}
	// Versions lists versions, newest first.
	Versions = Call[VersionQuery, VersionPage]{"versions"}
	// Try previews a draft on the recorded history.
	Try = Call[PreviewQuery, Preview]{"preview"}
)

// Mode is how a policy takes part.
type Mode string

// The modes.
const (
	Enforce  Mode = "enforce"
	Shadow   Mode = "shadow"
	Disabled Mode = "disabled"
)

// Origin is where the text in force comes from.
type Origin string

// The origins.
const (
	FromFolder Origin = "folder"
	// FromAPI is a file that the folder does not have.
	FromAPI Origin = "api"
	// Edited is a file of the folder that has been replaced or removed through the API.
	Edited Origin = "edited"
)

// FolderAuthor is the author of the versions that the policies folder makes.
const FolderAuthor = "(folder)"

// Catalog is the repository at a version.
type Catalog struct {
	Version  uint64   `json:"version"`
	Policies []Policy `json:"policies"`
	Files    []File   `json:"files"`
}

// Policy is a policy that decides, or would if it were not disabled.
type Policy struct {
	Name    string `json:"name"`
	File    string `json:"file"`
	Line    int    `json:"line"`
	Version uint64 `json:"version"`
	Extends string `json:"extends,omitempty"`
	Mode    Mode   `json:"mode"`
	// ModeSet means that the mode was set through the API, and is not the text's own.
	ModeSet bool `json:"modeSet,omitzero"`
	// Actions are the kinds that its warning and its infraction have.
	Actions []pdp.ActionKind `json:"actions,omitempty"`
}

// File is a policy file at one of its versions.
type File struct {
	Name    string    `json:"name"`
	Version uint64    `json:"version"`
	Author  string    `json:"author"`
	Time    time.Time `json:"time"`
	Origin  Origin    `json:"origin"`
	// Text is in UTF-8 with LF, however it was saved.
	Text string `json:"text,omitempty"`
	// Removed means that none of it is in force. The repository remembers its name.
	Removed  bool     `json:"removed,omitzero"`
	Policies []Policy `json:"policies"`
	// Conflict means that the folder's file has changed since it was edited. The edit
	// stays in force until someone puts a text, or returns to the folder's.
	Conflict bool `json:"conflict,omitzero"`
	// FolderText is the folder's, if the origin is Edited.
	FolderText string `json:"folderText,omitempty"`
}

// FileQuery names a file, or a policy that it has or last had.
type FileQuery struct {
	Name string `json:"name"`
	// Version is the repository's, or 0 for the present one.
	Version uint64 `json:"version,omitzero"`
}

// Draft is a text for a file. A new file's name is letters, digits, . _ - and /,
// and ends in .xspl.
type Draft struct {
	File string `json:"file"`
	Text string `json:"text"`
}

// Validation is what the checker says of the repository with a draft in it.
type Validation struct {
	OK bool `json:"ok"`
	// Policies are those of the draft, if it is OK.
	Policies    []string     `json:"policies"`
	Diagnostics []Diagnostic `json:"diagnostics"`
}

// Diagnostic is an error or a warning. Column and Length count characters, from 1.
type Diagnostic struct {
	File    string `json:"file"`
	Line    int    `json:"line"`
	Column  int    `json:"column"`
	Length  int    `json:"length"`
	Warning bool   `json:"warning,omitzero"`
	Message string `json:"message"`
}

// Operation is what a change does.
type Operation string

// The operations.
const (
	// Put gives the file a Text. A Mode, if set, goes for all its policies.
	Put Operation = "put"
	// SetMode gives a Policy, which also tells the file, a Mode.
	SetMode Operation = "mode"
	// RollBack gives the file the text and modes that it had at version To, or with
	// 0 before its last change. If it was not there then, it is removed.
	RollBack Operation = "rollback"
	Remove   Operation = "remove"
	// UseFolder drops the edits of a file of the folder.
	UseFolder Operation = "folder"
)

// Change is a change of one file.
type Change struct {
	Operation Operation `json:"operation"`
	// File may name one of the file's policies, unless the operation is Put.
	File string `json:"file,omitempty"`
	// Base is the version of the file that the author has seen. With 0, a Put makes
	// a file that is not there, and the other operations take it as it is.
	Base    uint64 `json:"base,omitzero"`
	Text    string `json:"text,omitempty"`
	Policy  string `json:"policy,omitempty"`
	Mode    Mode   `json:"mode,omitempty"`
	To      uint64 `json:"to,omitzero"`
	Author  string `json:"author"`
	Comment string `json:"comment,omitempty"`
}

// Applied is the file after a change.
type Applied struct {
	File File `json:"file"`
	// Changed is false if it was so already.
	Changed  bool         `json:"changed"`
	Warnings []Diagnostic `json:"warnings"`
}

// VersionQuery asks for the versions that changed a file, or any if File is "".
type VersionQuery struct {
	// File may name one of its policies.
	File string `json:"file,omitempty"`
	// Before is the Next of an earlier page. Limit is 50 if it is 0.
	Before uint64 `json:"before,omitzero"`
	Limit  int    `json:"limit,omitzero"`
}

// VersionPage has a Next if there may be older versions.
type VersionPage struct {
	Versions []Version `json:"versions"`
	Next     uint64    `json:"next,omitzero"`
}

// Version is a change of the repository.
type Version struct {
	Number  uint64    `json:"version"`
	Time    time.Time `json:"time"`
	Author  string    `json:"author"`
	Comment string    `json:"comment,omitempty"`
	// Summary says what was done, such as "rolled quota.xspl back to version 3".
	Summary string   `json:"summary"`
	Files   []string `json:"files"`
}
