package sandbox

import (
	"slices"

	"github.com/yuin/gopher-lua/ast"
)

func isLoop(statement ast.Stmt) bool {
	switch statement.(type) {
	case *ast.WhileStmt, *ast.RepeatStmt, *ast.NumberForStmt, *ast.GenericForStmt:
		return true
	}
	return false
}

// closingUpvalues puts a loop in a block that has a captured variable. Leaving
// that closes the upvalues that a break from an inner block leaves open.
func closingUpvalues(loop ast.Stmt) ast.Stmt {
	const name = "(captured)"
	capture := at(loop, &ast.FunctionExpr{ParList: &ast.ParList{}, Stmts: []ast.Stmt{
		at(loop, &ast.ReturnStmt{Exprs: []ast.Expr{at(loop, &ast.IdentExpr{Value: name})}}),
	}})
	return at(loop, &ast.DoBlockStmt{Stmts: []ast.Stmt{
		at(loop, &ast.LocalAssignStmt{Names: []string{name}, Exprs: []ast.Expr{capture}}), loop,
	}})
}

// padLoop starts each round of a loop with an instruction that does nothing. The
// compiler sends a backward jump astray if it lands on another jump.
func padLoop(loop ast.Stmt) {
	padded := func(body []ast.Stmt) []ast.Stmt {
		return slices.Insert(body, 0, ast.Stmt(at(loop, &ast.LocalAssignStmt{Names: []string{"(padding)"}})))
	}
	switch s := loop.(type) {
	case *ast.GenericForStmt:
		s.Stmts = padded(s.Stmts)
	case *ast.RepeatStmt:
		s.Stmts = padded(s.Stmts)
	case *ast.WhileStmt:
		leave := at(s, &ast.IfStmt{
			Condition: at(s, &ast.UnaryNotOpExpr{Expr: s.Condition}), Then: []ast.Stmt{at(s, &ast.BreakStmt{})},
		})
		s.Condition, s.Stmts = at(s, &ast.TrueExpr{}), padded(slices.Insert(s.Stmts, 0, ast.Stmt(leave)))
	}
}
