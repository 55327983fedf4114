// Package sim tests the sentinel's core in a simulated world: real machines,
// model servers, and a clock, network and disk that one seed controls.
//
// It has three kinds of test. Scenarios play one failure each, step by step.
// TestRandomFaults draws faults from seeds and checks safety throughout and
// convergence at the end. TestPlantedBugs breaks the core's source in known ways
// and requires that those checks notice.
//
//	go test ./sentinel/internal/sim -seeds 20000
//	go test ./sentinel/internal/sim -run RandomFaults -seed 123 -v
//	go test ./sentinel/internal/sim -run PlantedBugs -plant
package sim
