package routing

import "segue/internal/model"

// Recorder hears of each write of a protocol that the tables have taken, for the controller that comes next.
type Recorder interface {
	Update(*Update)
	SIDs(owner string, sids []model.SID)
	Paths(PathFinder) PathFinder // the tables use the result in its place
}

// SetRecorder names the only Recorder.
func (t *Tables) SetRecorder(recorder Recorder) { t.recorder = recorder }

func (tx *transaction) record(note func(Recorder)) {
	if tx.recorder != nil {
		tx.at(phaseAftermath, func() { note(tx.recorder) })
	}
}

// SourceNamed finds the source that a Recorder has noted by its name.
func SourceNamed(name string) (Source, bool) { return sourceNamed(name) }

// Recursive reports whether the source's routes rest on those of other sources.
func (s Source) Recursive() bool { return s.isRecursive() }
