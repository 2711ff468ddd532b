/* Between Python's objects and the library's keys, TTLs, errors and handles. */
#include "module.h"

#define MAX_PIECES_ON_STACK 8

int convert_key(PyObject *object, void *key)
{
    Py_ssize_t size = 0;
    const char *data = NULL;

    if (PyBytes_Check(object)) {
        data = PyBytes_AS_STRING(object);
        size = PyBytes_GET_SIZE(object);
    } else if (PyUnicode_Check(object)) {
        data = PyUnicode_AsUTF8AndSize(object, &size);
    } else {
        PyErr_Format(PyExc_TypeError, "a key is str or bytes, not %s", Py_TYPE(object)->tp_name);
    }
    if (!data)
        return 0;
    if (size == 0 || size > HC_MAX_KEY_SIZE) {
        PyErr_Format(PyExc_ValueError, "a key has 1 to %d bytes, not %zd", HC_MAX_KEY_SIZE, size);
        return 0;
    }
    *(hc_key *)key = (hc_key){data, (size_t)size};
    return 1;
}

int convert_ttl(PyObject *object, void *seconds)
{
    if (object == Py_None)
        return 1;

    double value = PyFloat_AsDouble(object);

    if (value == -1 && PyErr_Occurred())
        return 0;
    if (!(value > 0)) {
        PyErr_SetString(PyExc_ValueError, "a TTL is a positive number of seconds, math.inf or None");
        return 0;
    }
    *(uint32_t *)seconds = value >= HC_NO_EXPIRY ? HC_NO_EXPIRY : (uint32_t)value + ((uint32_t)value < value);
    return 1;
}

PyObject *raise_error(int error)
{
    PyObject *type = error == -EINVAL || error == -E2BIG ? PyExc_ValueError
                     : error == -EPROTOTYPE              ? PyExc_TypeError
                     : error == -ERANGE                  ? PyExc_OverflowError
                                                         : NULL;

    if (type)
        return PyErr_Format(type, "%s", hc_strerror(error));

    PyObject *exception = PyObject_CallFunction(error == -EROFS ? PyExc_PermissionError : PyExc_OSError, "is",
                                                -error, hc_strerror(error));

    if (exception)
        PyErr_SetObject((PyObject *)Py_TYPE(exception), exception);
    Py_XDECREF(exception);
    return NULL;
}

/* From the pieces, so that a chain is copied once. */
static bool copy_value(hc_handle *handle, char *to)
{
    struct iovec few[MAX_PIECES_ON_STACK];
    int count = hc_handle_iovec(handle, few, MAX_PIECES_ON_STACK);
    struct iovec *pieces = count <= MAX_PIECES_ON_STACK ? few : PyMem_Malloc((size_t)count * sizeof(*pieces));

    if (!pieces)
        return false;
    if (pieces != few)
        hc_handle_iovec(handle, pieces, (size_t)count);
    for (int i = 0; i < count; i++)
        to = mempcpy(to, pieces[i].iov_base, pieces[i].iov_len);
    if (pieces != few)
        PyMem_Free(pieces);
    return true;
}

PyObject *bytes_of_handle(hc_handle *handle)
{
    PyObject *bytes = PyBytes_FromStringAndSize(NULL, (Py_ssize_t)hc_handle_size(handle));

    if (bytes && !copy_value(handle, PyBytes_AS_STRING(bytes)))
        Py_SETREF(bytes, PyErr_NoMemory());
    hc_handle_release(handle);
    return bytes;
}

/* What a memoryview keeps alive. */
struct item {
    PyObject base;
    hc_handle *handle;
};

static int export_item(PyObject *object, Py_buffer *view, int flags)
{
    hc_handle *handle = ((struct item *)object)->handle;
    const void *data = hc_handle_data(handle);

    if (data)
        return PyBuffer_FillInfo(view, object, (void *)data, (Py_ssize_t)hc_handle_size(handle), 1, flags);
    view->obj = NULL;
    PyErr_SetString(PyExc_BufferError, "the value is from before a fork, or there is no memory to gather it");
    return -1;
}

static void free_item(PyObject *object)
{
    hc_handle_release(((struct item *)object)->handle);
    PyObject_Free(object);
}

PyTypeObject item_type = {
    .ob_base = {PyObject_HEAD_INIT(NULL) 0},
    .tp_name = "hcclient._native.Item",
    .tp_basicsize = sizeof(struct item),
    .tp_dealloc = free_item,
    .tp_as_buffer = &(PyBufferProcs){.bf_getbuffer = export_item},
    .tp_flags = Py_TPFLAGS_DEFAULT,
};

PyObject *view_of_handle(hc_handle *handle)
{
    struct item *item = PyObject_New(struct item, &item_type);

    if (!item) {
        hc_handle_release(handle);
        return NULL;
    }
    item->handle = handle;

    PyObject *view = PyMemoryView_FromObject(&item->base);

    Py_DECREF(item);
    return view;
}
