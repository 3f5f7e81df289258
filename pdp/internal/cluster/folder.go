package cluster

import (
	"bytes"
	"crypto/rand"
	"crypto/sha256"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/go-json-experiment/json"

	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/pdp/internal/catalog"
	"github.com/heimdall-pdp/heimdall/pdp/internal/pb"
	"github.com/heimdall-pdp/heimdall/pdp/internal/store"
	"github.com/heimdall-pdp/heimdall/pdp/internal/wire"
)

// Each node has a policies folder. Only what changes in it is deployed, or a node
// that starts with a stale or empty one would undo the others' work.

const memoryName = "node.json"

// memory is what a node keeps beside its store.
type memory struct {
	Name string `json:"name"`
	// Folder has the digests of the files that it last sent, once it has sent any.
	Sent   bool              `json:"sent"`
	Folder map[string][]byte `json:"folder"`
}

func loadMemory(data string) (m memory, err error) {
	text, err := os.ReadFile(filepath.Join(data, memoryName))
	if errors.Is(err, fs.ErrNotExist) {
		host, _ := os.Hostname() // the name is unique without it
		host, _, _ = strings.Cut(wire.Text(host), ".")
		m.Name = host + "-" + strings.ToLower(rand.Text()[:6])
		return m, m.save(data)
	}
	if err == nil {
		err = json.Unmarshal(text, &m)
	}
	if err != nil {
		return m, fmt.Errorf("read %s: %w; without it the node joins as a new one", filepath.Join(data, memoryName), err)
	}
	return m, nil
}

func (m memory) save(data string) error {
	text, err := json.Marshal(m, json.Deterministic(true))
	if err != nil {
		return err
	}
	return store.ReplaceFile(filepath.Join(data, memoryName), text)
}

// compare returns what to send for the files, and what to remember once it is deployed.
func (m memory) compare(files *pb.Files) (*pb.Folder, memory) {
	folder, next := &pb.Folder{Files: files, First: !m.Sent}, memory{m.Name, true, map[string][]byte{}}
	for _, f := range wire.ToFiles(files) {
		digest := sha256.Sum256([]byte(f.Text))
		if next.Folder[f.Name] = digest[:]; !bytes.Equal(m.Folder[f.Name], digest[:]) {
			folder.Changed = append(folder.Changed, f.Name)
		}
	}
	for name := range m.Folder {
		if next.Folder[name] == nil {
			folder.Changed = append(folder.Changed, name)
		}
	}
	return folder, next
}

// merge returns the cluster's folder with a node's changes. A new node only adds
// files that the cluster has never had.
func merge(c *catalog.Catalog, folder *pb.Folder) (files []pdp.File, warnings []string) {
	texts, known := map[string]string{}, map[string]bool{}
	for _, f := range c.Files {
		if known[f.Name] = true; f.Folder.There {
			texts[f.Name] = f.Folder.Bytes
		}
	}
	changed := map[string]bool{}
	for _, name := range folder.GetChanged() {
		if changed[name] = !folder.GetFirst() || !known[name]; changed[name] {
			delete(texts, name)
		}
	}
	for _, f := range wire.ToFiles(folder.GetFiles()) {
		if text, there := texts[f.Name]; changed[f.Name] {
			texts[f.Name] = f.Text
		} else if !there || (pdp.File{Text: text}).Decoded() != f.Decoded() {
			warnings = append(warnings, f.Name+" in this node's folder is not the cluster's, which stays in force; an edit of it would be deployed")
		}
	}
	for _, name := range slices.Sorted(maps.Keys(texts)) {
		files = append(files, pdp.File{Name: name, Text: texts[name]})
	}
	return files, warnings
}
