// Package sim tests the rules of quorum mode in a simulated world: real members
// on model servers, with a clock, network and disks that one seed controls.
//
// TestRandomFaults checks throughout that a term has one master, that no
// acknowledged write is lost and that no read is stale, and at the end that the
// group recovers. Scenarios play one situation each. TestPlantedBugs breaks each
// rule in the source, and requires that those checks notice.
//
//	go test ./internal/ha/consensus/sim -seeds 20000
//	go test ./internal/ha/consensus/sim -run RandomFaults -seed 123 -v
//	go test ./internal/ha/consensus/sim -run PlantedBugs -plant
package sim
