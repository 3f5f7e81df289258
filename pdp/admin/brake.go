package admin

// Release takes off the brake on stopping jobs, or gives ErrConflict if it is not on.
var Release = Call[ReleaseQuery, Released]{"release"}

// ReleaseQuery says who asks.
type ReleaseQuery struct {
	Author string `json:"author"`
}

// Released counts the instances that were held back. Each is re-evaluated at once.
type Released struct {
	Instances int `json:"instances"`
}
