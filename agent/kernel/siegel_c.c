/* The Python face of the C kernel. Unusual arguments go through siegel_plain, so that both accept the same. */
#define PY_SSIZE_T_CLEAN
#include <Python.h>
#include <math.h>
#include <structmember.h>

#include "siegel_line.h"

typedef struct {
    PyObject_HEAD
    PyObject *level, *slope; /* as objects, which the interpreter reads without a call */
    Line line;
} Object;

static PyObject *plain; /* the module siegel_plain */

static int open_line(Line *line, PyObject *width) {
    PyObject *checked = PyObject_CallMethod(plain, "checked_width", "(O)", width);
    if (!checked) return 0;
    int opened = line_open(line, (int)PyLong_AsLong(checked));
    Py_DECREF(checked);
    if (!opened) PyErr_NoMemory();
    return opened;
}

/* 0 if it is neither an int nor a float in range. Sets no exception. */
static int read_usual_time(PyObject *object, Time *t) {
    if (PyLong_Check(object)) {
        int overflow;
        *t = time_of_integer(PyLong_AsLongLongAndOverflow(object, &overflow));
        return !overflow;
    }
    if (!PyFloat_Check(object)) return 0;
    *t = (Time){PyFloat_AS_DOUBLE(object), 0};
    return t->coarse >= -0x1p63 && t->coarse < 0x1p63;
}

static int read_time(PyObject *object, Time *t) {
    if (read_usual_time(object, t)) return 1;
    PyObject *checked = PyObject_CallMethod(plain, "checked_time", "(O)", object);
    if (!checked) return 0;
    read_usual_time(checked, t);
    Py_DECREF(checked);
    return 1;
}

static int publish(Object *self) {
    PyObject *level = PyFloat_FromDouble(self->line.level), *slope = PyFloat_FromDouble(self->line.slope);
    Py_XSETREF(self->level, level);
    Py_XSETREF(self->slope, slope);
    return level && slope;
}

static int init(Object *self, PyObject *args, PyObject *keywords) {
    PyObject *width;
    Line line;
    if (!PyArg_ParseTupleAndKeywords(args, keywords, "O:RepeatedMedian", (char *[]){"width", NULL}, &width)) return -1;
    if (!open_line(&line, width)) return -1;
    line_close(&self->line);
    self->line = line;
    return publish(self) ? 0 : -1;
}

static void dealloc(Object *self) {
    PyTypeObject *type = Py_TYPE(self);
    line_close(&self->line);
    Py_XDECREF(self->level);
    Py_XDECREF(self->slope);
    type->tp_free(self);
    Py_DECREF(type);
}

static PyObject *update(Object *self, PyObject *const *args, Py_ssize_t positional, PyObject *names) {
    PyObject *given[2] = {NULL, NULL};
    Py_ssize_t count = positional + (names ? PyTuple_GET_SIZE(names) : 0);
    for (Py_ssize_t i = 0; count == 2 && i < 2; i++) {
        PyObject *name = i < positional ? NULL : PyTuple_GET_ITEM(names, i - positional);
        if (!name) given[i] = args[i];
        else if (!PyUnicode_CompareWithASCIIString(name, "t")) given[0] = args[i];
        else if (!PyUnicode_CompareWithASCIIString(name, "y")) given[1] = args[i];
    }
    if (!given[0] || !given[1]) return PyErr_Format(PyExc_TypeError, "update() takes the arguments t and y");
    if (!self->line.memory) return PyErr_Format(PyExc_TypeError, "RepeatedMedian.__init__() was not called");
    Time t;
    if (!read_time(given[0], &t)) return NULL;
    double y = given[1] == Py_None ? NAN : PyFloat_AsDouble(given[1]);
    if (y == -1 && PyErr_Occurred()) return NULL;
    line_update(&self->line, t, y);
    return publish(self) ? Py_NewRef(self->level) : NULL;
}

static PyObject *points(Object *self, PyObject *Py_UNUSED(ignored)) {
    const Line *line = &self->line;
    PyObject *list = PyList_New(line->count);
    for (int i = 0; list && i < line->count; i++) {
        int slot = (line->newest + 1 + i) % line->count;
        double coarse = line->coarse[slot], y = line->y[slot];
        long long half = (long long)(coarse / 2); /* undoes time_of_integer */
        PyObject *point = fabs(coarse) < 0x1p53 ? Py_BuildValue("dd", coarse, y)
                                                : Py_BuildValue("Ld", half + (long long)line->fine[slot] + half, y);
        if (point) PyList_SET_ITEM(list, i, point);
        else Py_CLEAR(list);
    }
    return list;
}

static PyObject *batch(PyObject *Py_UNUSED(module), PyObject *args) {
    PyObject *width;
    Py_buffer t, y, level, slope;
    int integers;
    Line line;
    if (!PyArg_ParseTuple(args, "Oy*py*w*w*", &width, &t, &integers, &y, &level, &slope)) return NULL;
    if (t.len != y.len || level.len != y.len || slope.len != y.len) {
        PyErr_SetString(PyExc_ValueError, "the arrays differ in length");
    } else if (open_line(&line, width)) {
        /* In blocks, so that Ctrl-C is heard. */
        Py_ssize_t count = y.len / sizeof(double), block = (1 << 22) / line.width;
        for (Py_ssize_t start = 0; start < count && !PyErr_CheckSignals(); start += block) {
            Py_BEGIN_ALLOW_THREADS
            for (Py_ssize_t i = start; i < count && i < start + block; i++) {
                Time now = integers ? time_of_integer(((int64_t *)t.buf)[i]) : (Time){((double *)t.buf)[i], 0};
                line_update(&line, now, ((double *)y.buf)[i]);
                ((double *)level.buf)[i] = line.level;
                ((double *)slope.buf)[i] = line.slope;
            }
            Py_END_ALLOW_THREADS
        }
        line_close(&line);
    }
    PyBuffer_Release(&t), PyBuffer_Release(&y), PyBuffer_Release(&level), PyBuffer_Release(&slope);
    return PyErr_Occurred() ? NULL : Py_NewRef(Py_None);
}

static PyMethodDef methods[] = {
    {"update", (PyCFunction)(void (*)(void))update, METH_FASTCALL | METH_KEYWORDS,
     "update($self, /, t, y)\n--\n\nAdd the value `y` at time `t` and return the level at `t`."},
    {"_points", (PyCFunction)points, METH_NOARGS, "The window as pairs (t, y), oldest first."},
    {0}};
static PyMemberDef members[] = {
    {"level", T_OBJECT_EX, offsetof(Object, level), 0, "The line's value at the last time given."},
    {"slope", T_OBJECT_EX, offsetof(Object, slope), 0, "The line's slope, per unit of time."},
    {"width", T_INT, offsetof(Object, line.width), READONLY, "The most points in the window."},
    {0}};
static PyType_Slot slots[] = {
    {Py_tp_doc, "RepeatedMedian(width)\n--\n\n"}, {Py_tp_init, init},       {Py_tp_dealloc, dealloc},
    {Py_tp_methods, methods},                     {Py_tp_members, members}, {0}};
static PyType_Spec spec = {"gaugewatch.RepeatedMedian", sizeof(Object), 0, Py_TPFLAGS_BASETYPE, slots};

static PyMethodDef functions[] = {
    {"batch", batch, METH_VARARGS, "batch(width, t, integers, y, level, slope): fill the last two, without the GIL."},
    {0}};
static PyModuleDef definition = {PyModuleDef_HEAD_INIT, .m_name = "siegel_c", .m_size = -1, .m_methods = functions};

/* The documentation and the pickling are written once, in Python. */
static int borrow_from_plain(PyObject *type) {
    PyObject *lender = PyObject_GetAttrString(plain, "RepeatedMedian");
    const char *names[] = {"__doc__", "__getstate__", "__setstate__", NULL};
    int failed = !lender;
    for (const char **name = names; *name && !failed; name++) {
        PyObject *attribute = PyObject_GetAttrString(lender, *name);
        failed = !attribute || PyObject_SetAttrString(type, *name, attribute);
        Py_XDECREF(attribute);
    }
    Py_XDECREF(lender);
    return !failed;
}

PyMODINIT_FUNC PyInit_siegel_c(void) {
    plain = PyImport_ImportModule("gaugewatch.core.numeric.siegel_plain");
    PyObject *type = plain ? PyType_FromSpec(&spec) : NULL;
    PyObject *module = type && borrow_from_plain(type) ? PyModule_Create(&definition) : NULL;
    if (module && (PyModule_AddObjectRef(module, "RepeatedMedian", type) ||
                   PyModule_AddStringConstant(module, "KERNEL", line_choose_kernel(0))))
        Py_CLEAR(module);
    Py_XDECREF(type);
    return module;
}
