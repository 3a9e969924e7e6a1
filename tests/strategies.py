from hypothesis import strategies as st


def formulas(*names):
    def larger(parts):
        return st.one_of(
            st.builds(
                "({} {} {})".format, parts, st.sampled_from(["+", "-", "*", "/", "%", "^", "<", ">="]), parts
            ),
            st.builds(
                "{}({})".format,
                st.sampled_from(["exp", "log", "sqrt", "sin", "cos", "abs", "floor", "-"]),
                parts,
            ),
            st.builds("{}({}, {})".format, st.sampled_from(["min", "max"]), parts, parts),
            st.builds("where({}, {}, {})".format, parts, parts, parts),
        )

    return st.recursive(st.sampled_from([*names, "0", "1", "2", "0.3", "pi"]), larger, max_leaves=6)
