OPENQASM 3.0;
// cirqdpp circuit file, version 2, checksum 2273757557
// cirqdpp: SpanningTrees, method qr, loader slater, basis cuts, 1 passes, 0 Grover steps, 6 two-qubit gates.
// For samples, save Qiskit's counts as JSON and run: cirqdpp decode THIS_FILE counts.json
// It reads the law from the comments at the end, and refuses a file whose gates changed.
// To read a shot, let b[i] = m_m[i]. Qiskit prints b[0] as the rightmost character.
// An item is in the sample if its bit is 1:
//   b[0]: ["Ada", "Bo"]
//   b[1]: ["Ada", "Cy"]
//   b[2]: ["Bo", "Cy"]
//   b[3]: ["Cy", "Di"]
// Keep the shot only if exactly 3 bits are 1.
include "stdgates.inc";
qubit[4] q;
bit[4] m_m;  // key "m"
x q[0];
x q[1];
x q[2];
h q[2];
cx q[2], q[3];
ry(1.5707963267948966) q[2];
ry(1.5707963267948966) q[3];
cx q[2], q[3];
h q[2];
h q[1];
cx q[1], q[2];
ry(0.8860771237926137) q[1];
ry(0.8860771237926137) q[2];
cx q[1], q[2];
h q[1];
h q[0];
cx q[0], q[1];
ry(0.6154797086703873) q[0];
ry(0.6154797086703873) q[1];
cx q[0], q[1];
h q[0];
m_m[0] = measure q[0];
m_m[1] = measure q[1];
m_m[2] = measure q[2];
m_m[3] = measure q[3];
// cirqdpp-data eJxNUMtuwyAQ/Jc9oyq2q0T1rY8/aG9RVBHY2jQYKOBaqZV/7+A4VS9oZ3Z2lp2ZjlKd2GlqiW3iqefI
// cirqdpp-data JGjg3PtCfkUg66XmCJSszFyYLvpvju8pc0jUbgQFmRKjrAQck0FFaswJ0sgyeUetG62FlZyonSmfA0Py
// cirqdpp-data GqRzxnVvkbloZezGgR3moOmiDH0pnNfFek+PWkL05PE8n/G8GDoIYt0t7f/9+m5zEDeiaKsr8Te74puN
// cirqdpp-data aIDhNYw2m3Xxh0QgFxzgfcZfF+nEpusLWotLueiI5K73AWpWfglrpsnoDJ97QWtOe2wIVqrluxtRiVo0
// cirqdpp-data oD6sCYF16cMgsWWVTYlsJvg0mIn+Exy1OY4MhfnhW56KY5bGXVuYViaq0eRlAaxVz+qUxgE2zcNuV2+r
// cirqdpp-data env5BWJIngA=
