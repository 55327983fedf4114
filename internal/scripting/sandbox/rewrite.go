package sandbox

import (
	"fmt"
	"slices"
	"strconv"

	"github.com/yuin/gopher-lua/ast"
)

const (
	// maxSyntaxDepth bounds the recursion of the rewriter and of the compiler after it.
	maxSyntaxDepth = 1000
	// maxConstants bounds the compiler's time, which grows with their square.
	maxConstants = 25_000
)

// rewriter has a program call operators, and steers it around the forms that
// gopher-lua compiles wrongly. Every assignment to a table or a global goes
// through it: read-only tables rest on that.
type rewriter struct {
	locals     map[string]int // how many declarations of each name are in scope
	declared   []string
	constants  map[string]struct{}
	depth      int
	usesVararg bool
	// These count what has been seen so far.
	functions, breaks int
	err               error
}

// rewrite returns a chunk that takes the operators and returns the program.
func rewrite(program []ast.Stmt) ([]ast.Stmt, error) {
	r := &rewriter{locals: map[string]int{}, constants: map[string]struct{}{}}
	r.block(program)
	var names []string
	for _, op := range operators() {
		names = append(names, string(op.name))
	}
	main := &ast.FunctionExpr{ParList: &ast.ParList{HasVargs: r.usesVararg}, Stmts: program}
	return []ast.Stmt{
		&ast.LocalAssignStmt{Names: names, Exprs: []ast.Expr{&ast.Comma3Expr{}}},
		&ast.ReturnStmt{Exprs: []ast.Expr{main}},
	}, r.err
}

func (r *rewriter) fail(where ast.PositionHolder, format string, args ...any) {
	if r.err == nil {
		r.err = fmt.Errorf("%d: %s", where.Line(), fmt.Sprintf(format, args...))
	}
}

// descend reports whether to go into a node. Either way, ascend follows.
func (r *rewriter) descend(node ast.PositionHolder) bool {
	r.depth++
	if r.depth > maxSyntaxDepth {
		r.fail(node, "chunk has too many syntax levels")
	}
	return r.err == nil
}

func (r *rewriter) ascend() { r.depth-- }

func (r *rewriter) declare(names ...string) {
	for _, name := range names {
		r.locals[name]++
	}
	r.declared = append(r.declared, names...)
}

// scope returns a function that forgets the locals declared from now on.
func (r *rewriter) scope() (leave func()) {
	outer := len(r.declared)
	return func() {
		for _, name := range r.declared[outer:] {
			r.locals[name]--
		}
		r.declared = r.declared[:outer]
	}
}

func (r *rewriter) block(statements []ast.Stmt, locals ...string) {
	defer r.scope()()
	r.declare(locals...)
	r.statements(statements)
}

func (r *rewriter) statements(statements []ast.Stmt) {
	for i, statement := range statements {
		if r.descend(statement) {
			functions, breaks := r.functions, r.breaks
			statements[i] = r.statement(statement)
			padLoop(statement)
			if isLoop(statement) && r.functions > functions && r.breaks > breaks {
				statements[i] = closingUpvalues(statement)
			}
		}
		r.ascend()
	}
}

func (r *rewriter) statement(statement ast.Stmt) ast.Stmt {
	switch s := statement.(type) {
	case *ast.AssignStmt:
		return r.assignment(s)
	case *ast.FuncDefStmt:
		return r.assignment(definitionAsAssignment(s))
	case *ast.LocalAssignStmt:
		r.local(s)
	case *ast.FuncCallStmt:
		s.Expr = r.expression(s.Expr)
	case *ast.DoBlockStmt:
		r.block(s.Stmts)
	case *ast.WhileStmt:
		s.Condition = r.expression(s.Condition)
		r.block(s.Stmts)
	case *ast.RepeatStmt:
		defer r.scope()()
		r.statements(s.Stmts)
		s.Condition = r.expression(s.Condition)
	case *ast.IfStmt:
		s.Condition = r.expression(s.Condition)
		r.block(s.Then)
		r.block(s.Else)
	case *ast.NumberForStmt:
		s.Init, s.Limit, s.Step = r.loopBound(s.Init, "initial value"), r.loopBound(s.Limit, "limit"), r.loopBound(s.Step, "step")
		r.block(s.Stmts, s.Name)
	case *ast.GenericForStmt:
		r.expressions(s.Exprs)
		// The compiler would leave old values in the loop's state and control variable.
		for len(s.Exprs) < 3 && !isMultiple(s.Exprs[len(s.Exprs)-1]) {
			s.Exprs = append(s.Exprs, at(s, &ast.NilExpr{}))
		}
		r.block(s.Stmts, s.Names...)
	case *ast.ReturnStmt:
		r.expressions(s.Exprs)
	case *ast.BreakStmt:
		r.breaks++
	default:
		r.fail(s, "Lua 5.1 has no goto and no labels")
	}
	return statement
}

func (r *rewriter) local(s *ast.LocalAssignStmt) {
	// The parser gives a last line only to "local function f", in which f is in scope.
	if s.LastLine() != 0 {
		r.declare(s.Names...)
		r.expressions(s.Exprs)
		return
	}
	r.expressions(s.Exprs)
	r.declare(s.Names...)
	if len(s.Exprs) == 1 {
		if _, isFunction := s.Exprs[0].(*ast.FunctionExpr); isFunction {
			// The compiler would take "local f = function" for that form too.
			s.Exprs = append(s.Exprs, at(s, &ast.NilExpr{}))
		}
	}
}

func (r *rewriter) loopBound(bound ast.Expr, role string) ast.Expr {
	switch bound.(type) {
	case nil:
		return nil
	case *ast.NumberExpr:
		return r.expression(bound)
	}
	return call(bound, opLoopBound, r.expression(bound), at(bound, &ast.StringExpr{Value: role}))
}

func definitionAsAssignment(s *ast.FuncDefStmt) *ast.AssignStmt {
	target := s.Name.Func
	if target == nil {
		target = at(s, &ast.AttrGetExpr{Object: s.Name.Receiver, Key: at(s, &ast.StringExpr{Value: s.Name.Method})})
		s.Func.ParList.Names = slices.Insert(s.Func.ParList.Names, 0, "self")
	}
	return at(s, &ast.AssignStmt{Lhs: []ast.Expr{target}, Rhs: []ast.Expr{s.Func}})
}

// assignment puts values in temporaries first. The compiler would build them in
// the variables themselves, which breaks "a, b = b, a".
func (r *rewriter) assignment(s *ast.AssignStmt) ast.Stmt {
	for _, target := range s.Lhs {
		if field, ok := target.(*ast.AttrGetExpr); ok {
			field.Object, field.Key = r.expression(field.Object), r.expression(field.Key)
		}
	}
	r.expressions(s.Rhs)
	if len(s.Lhs) == 1 && len(s.Rhs) == 1 {
		_, isArithmetic := s.Rhs[0].(*ast.ArithmeticOpExpr)
		if _, isField := s.Lhs[0].(*ast.AttrGetExpr); isField || isArithmetic {
			return r.assign(s.Lhs[0], s.Rhs[0])
		}
	}

	temporaries := at(s, &ast.LocalAssignStmt{})
	temporary := func() ast.Expr {
		name := "(temporary " + strconv.Itoa(len(temporaries.Names)) + ")"
		temporaries.Names = append(temporaries.Names, name)
		return at(s, &ast.IdentExpr{Value: name})
	}
	for _, target := range s.Lhs {
		if field, ok := target.(*ast.AttrGetExpr); ok {
			temporaries.Exprs = append(temporaries.Exprs, field.Object, field.Key)
			field.Object, field.Key = temporary(), temporary()
		}
	}
	temporaries.Exprs = append(temporaries.Exprs, s.Rhs...)
	var steps []ast.Stmt
	for _, target := range s.Lhs {
		steps = append(steps, r.assign(target, temporary()))
	}
	steps = append(steps, temporaries)
	slices.Reverse(steps) // Lua assigns from right to left
	return at(s, &ast.DoBlockStmt{Stmts: steps})
}

func (r *rewriter) assign(target, value ast.Expr) ast.Stmt {
	switch t := target.(type) {
	case *ast.AttrGetExpr:
		return at(t, &ast.FuncCallStmt{Expr: call(t, opStore, t.Object, t.Key, value)})
	case *ast.IdentExpr:
		if r.locals[t.Value] > 0 {
			return at(t, &ast.AssignStmt{Lhs: []ast.Expr{t}, Rhs: []ast.Expr{value}})
		}
	}
	return at(target, &ast.FuncCallStmt{Expr: call(target, opSetGlobal, value)})
}

// at gives a new node the position of an old one.
func at[Node ast.PositionHolder](old ast.PositionHolder, node Node) Node {
	node.SetLine(old.Line())
	node.SetLastLine(old.Line())
	return node
}
