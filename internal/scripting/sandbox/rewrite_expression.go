package sandbox

import (
	"slices"
	"strconv"

	lua "github.com/yuin/gopher-lua"
	"github.com/yuin/gopher-lua/ast"
)

// maxItems is as many list items as the compiler can put in one table constructor.
const maxItems = 25_000

func (r *rewriter) expressions(list []ast.Expr) {
	for i, expression := range list {
		list[i] = r.expression(expression)
	}
}

func (r *rewriter) expression(expression ast.Expr) ast.Expr {
	if expression == nil {
		return nil
	}
	defer r.ascend()
	if !r.descend(expression) {
		return expression
	}
	switch e := expression.(type) {
	case *ast.StringConcatOpExpr:
		return r.concatenation(e)
	case *ast.AttrGetExpr:
		return r.field(e)
	case *ast.TableExpr:
		return r.constructor(e)
	case *ast.NumberExpr:
		r.number(e)
	case *ast.StringExpr:
		r.constant(e, e.Value)
	case *ast.IdentExpr:
		r.constant(e, e.Value)
	case *ast.Comma3Expr:
		r.usesVararg = true
	case *ast.FuncCallExpr:
		r.constant(e, e.Method)
		e.Func, e.Receiver = r.expression(e.Func), r.expression(e.Receiver)
		r.expressions(e.Args)
	case *ast.FunctionExpr:
		r.function(e)
	case *ast.LogicalOpExpr:
		e.Lhs, e.Rhs = r.expression(e.Lhs), r.expression(e.Rhs)
	case *ast.RelationalOpExpr:
		e.Lhs, e.Rhs = r.expression(e.Lhs), r.expression(e.Rhs)
	case *ast.ArithmeticOpExpr:
		e.Lhs, e.Rhs = r.expression(e.Lhs), r.expression(e.Rhs)
	case *ast.UnaryMinusOpExpr:
		e.Expr = r.expression(e.Expr)
	case *ast.UnaryNotOpExpr:
		e.Expr = r.expression(e.Expr)
	case *ast.UnaryLenOpExpr:
		e.Expr = r.expression(e.Expr)
	}
	return expression
}

func (r *rewriter) function(e *ast.FunctionExpr) {
	defer r.scope()()
	if e.ParList.HasVargs {
		r.declare("arg")
	}
	r.functions++
	outer := r.usesVararg
	r.block(e.Stmts, e.ParList.Names...)
	r.usesVararg = outer
}

func (r *rewriter) constant(where ast.Expr, spelling string) {
	r.constants[spelling] = struct{}{}
	if len(r.constants) > maxConstants {
		r.fail(where, "a script may have at most %d different names and constants", maxConstants)
	}
}

// number respells a numeral, which the compiler would read by Go's rules.
func (r *rewriter) number(e *ast.NumberExpr) {
	value, ok := ParseNumber(e.Value)
	if !ok {
		r.fail(e, "malformed number near '%.80s'", e.Value)
	}
	e.Value = strconv.FormatFloat(value, 'g', -1, 64)
	r.constant(e, e.Value)
}

func (r *rewriter) concatenation(e *ast.StringConcatOpExpr) ast.Expr {
	var parts []ast.Expr
	rest := ast.Expr(e)
	for link, more := e, true; more; link, more = rest.(*ast.StringConcatOpExpr) {
		parts, rest = append(parts, link.Lhs), link.Rhs
	}
	parts = append(parts, rest)
	r.expressions(parts)
	return call(e, opConcat, parts...)
}

// field leaves to the interpreter the keys that cannot be far indexes.
func (r *rewriter) field(e *ast.AttrGetExpr) ast.Expr {
	e.Object, e.Key = r.expression(e.Object), r.expression(e.Key)
	if number, ok := e.Key.(*ast.NumberExpr); isString(e.Key) || (ok && number.Value == "1") {
		return e
	}
	return call(e, opIndex, e.Object, e.Key)
}

func (r *rewriter) constructor(e *ast.TableExpr) ast.Expr {
	var keyed, items []*ast.Field
	hasComputedKeys := false
	for i, field := range e.Fields {
		field.Key, field.Value = r.expression(field.Key), r.expression(field.Value)
		if field.Key != nil || i < len(e.Fields)-1 {
			single(field.Value)
		}
		if field.Key == nil {
			items = append(items, field)
			continue
		}
		keyed = append(keyed, field)
		if !isString(field.Key) {
			field.Key, hasComputedKeys = call(field.Key, opFieldKey, field.Key), true
		}
	}
	if len(items) > maxItems {
		r.fail(e, "a table constructor may have at most %d items", maxItems)
	}
	// The compiler stores items in batches, and mishandles a keyed field or a list
	// of results that comes right after a full one.
	var rest ast.Expr
	if len(items) >= lua.FieldsPerFlush {
		if last := items[len(items)-1].Value; isMultiple(last) {
			items, rest = items[:len(items)-1], last
		}
		e.Fields = slices.Concat(keyed, items)
	}
	if rest == nil && !hasComputedKeys {
		return e
	}
	finish := call(e, opFinish, e, at(e, &ast.NumberExpr{Value: strconv.Itoa(len(items))}))
	if rest != nil {
		finish.Args = append(finish.Args, rest)
	}
	return finish
}

// call returns a call of an operator, with one value for each argument and one result.
func call(where ast.PositionHolder, op operator, args ...ast.Expr) *ast.FuncCallExpr {
	single(args[len(args)-1])
	return at(where, &ast.FuncCallExpr{Func: at(where, &ast.IdentExpr{Value: string(op)}), Args: args, AdjustRet: true})
}

// single has an expression give exactly one value, as parentheses do.
func single(expression ast.Expr) {
	switch e := expression.(type) {
	case *ast.FuncCallExpr:
		e.AdjustRet = true
	case *ast.Comma3Expr:
		e.AdjustRet = true
	}
}

func isMultiple(expression ast.Expr) bool {
	switch e := expression.(type) {
	case *ast.FuncCallExpr:
		return !e.AdjustRet
	case *ast.Comma3Expr:
		return !e.AdjustRet
	}
	return false
}

func isString(expression ast.Expr) bool {
	_, ok := expression.(*ast.StringExpr)
	return ok
}
